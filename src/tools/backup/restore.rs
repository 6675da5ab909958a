//! Puts a backup in the place of a site and its state. What was there is set aside, and not lost.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use zip::ZipArchive;

use super::{ANNOUNCED_FILE, FORMAT, FORMAT_FILE, Scratch};
use crate::site::{Listing, SET_ASIDE_FOLDER, SITE_FILE, STATE_FOLDER, SiteLink, SitePath};
use crate::store::{FILE_NAME, RestoreLock, give_to_owner_of, read_store};

/// An engine's clean stop may take 80 s.
const ENGINE_TIMEOUT: Duration = Duration::from_secs(90);
const POLL_INTERVAL: Duration = Duration::from_millis(50);

/// What a restore has done.
pub struct Restored {
    /// The folder that has the site's files.
    pub folder: PathBuf,
    pub has_state: bool,
    pub has_paused_engine: bool,
    /// Where the site's earlier files and its earlier database are now.
    pub set_aside: Vec<PathBuf>,
}

/// Opens a backup, and checks its format.
pub(super) fn open(path: &Path) -> Result<ZipArchive<File>, String> {
    let name = path.display();
    let file = File::open(path).map_err(|error| format!("cannot read {name}: {error}"))?;
    let not_backup = || format!("{name} is not a Signwright backup, or is cut short");
    let mut zip = ZipArchive::new(file).map_err(|_| not_backup())?;
    let mut format = String::new();
    let member = zip.by_name(FORMAT_FILE).map_err(|_| not_backup())?;
    member
        .take(100)
        .read_to_string(&mut format)
        .map_err(|_| not_backup())?;
    if format != FORMAT {
        return Err(format!(
            "{name} is from a later Signwright; upgrade this one"
        ));
    }
    Ok(zip)
}

/// Restores the backup at `path`. Nothing is replaced until all of it has been unpacked and checked.
/// If `site` is a link, the backup becomes a new release beside the link's folder.
pub fn restore(path: &Path, site: &Path, state: &Path) -> Result<Restored, String> {
    let link = SiteLink::of(site);
    let new_release = link.as_ref().and_then(|link| {
        let target = link.target();
        (1..)
            .map(|number| target.with_file_name(format!("restored-{number}")))
            .find(|name| !name.exists())
    });
    let folder = new_release.as_deref().unwrap_or(site);
    let new_folders: Vec<&Path> = [state, folder]
        .into_iter()
        .filter(|folder| !folder.exists())
        .collect();
    restore_into(path, folder, state, link.as_ref()).inspect_err(|_| {
        for folder in new_folders {
            // This removes only a folder that is still empty.
            _ = fs::remove_dir(folder);
        }
    })
}

fn restore_into(
    path: &Path,
    site: &Path,
    state: &Path,
    link: Option<&SiteLink>,
) -> Result<Restored, String> {
    let mut zip = open(path)?;
    let failed = |error: io::Error| format!("cannot restore into {}: {error}", site.display());
    fs::create_dir_all(site).map_err(failed)?;
    let old_entries = entries_to_replace(site, state, path).map_err(failed)?;
    if !old_entries.is_empty() && !site.join(SITE_FILE).exists() {
        return Err(format!(
            "{} has other files, and is not a site; give an empty folder or a site",
            site.display()
        ));
    }
    fs::create_dir_all(state)
        .map_err(|error| format!("cannot make {}: {error}", state.display()))?;
    // Each part is unpacked beside its place, so that it can be moved there at once.
    let [new_site, new_state] =
        [site, state].map(|folder| Scratch::at(folder.join(format!("{SET_ASIDE_FOLDER}-new"))));
    for index in 0..zip.len() {
        unpack(&mut zip, index, &new_site.0, &new_state.0).map_err(|cause| {
            format!(
                "cannot unpack {}: {cause}; nothing was changed",
                path.display()
            )
        })?;
    }
    if !new_site.0.join(SITE_FILE).exists() {
        return Err(format!(
            "{} has no {SITE_FILE}; nothing was changed",
            path.display()
        ));
    }
    let has_state = new_state.0.join(FILE_NAME).exists();
    if has_state {
        read_store(&new_state.0).map_err(|problem| format!("{problem}; nothing was changed"))?;
    }

    let (lock, has_paused_engine) = take_state_folder(state)?;
    let mut set_aside =
        Vec::from_iter(replace_site(site, &old_entries, &new_site.0).map_err(failed)?);
    if has_state {
        let old = lock.replace_database(&new_state.0).map_err(|error| {
            format!("the site's files are restored, but {FILE_NAME} is not: {error}")
        })?;
        set_aside.extend(old.map(|name| state.join(name)));
    }
    let folder = dunce::canonicalize(site).map_err(failed)?;
    if let Some(link) = link {
        link.point_at(&folder).map_err(|error| {
            format!(
                "cannot point {} at {}: {error}",
                link.path().display(),
                folder.display()
            )
        })?;
    }
    // The state folder's own record is nearer to what the broker holds now.
    if new_state.0.join(ANNOUNCED_FILE).exists() && !state.join(ANNOUNCED_FILE).exists() {
        move_within(
            state,
            &new_state.0.join(ANNOUNCED_FILE),
            &state.join(ANNOUNCED_FILE),
        )
        .map_err(failed)?;
    }
    Ok(Restored {
        folder,
        has_state,
        has_paused_engine,
        set_aside,
    })
}

/// Waits until no engine uses `state`. Also returns whether one did, and so will start again.
fn take_state_folder(state: &Path) -> Result<(RestoreLock<'_>, bool), String> {
    let mut lock = RestoreLock::request(state)?;
    let (began, mut has_paused_engine) = (Instant::now(), false);
    while !lock.try_take() {
        if began.elapsed() > ENGINE_TIMEOUT {
            return Err(format!(
                "the engine on {} does not pause; stop it, and try again",
                state.display()
            ));
        }
        has_paused_engine = true;
        std::thread::sleep(POLL_INTERVAL);
    }
    Ok((lock, has_paused_engine))
}

/// Lists what is in the site's folder, except for what a backup leaves out, and the backup itself.
fn entries_to_replace(site: &Path, state: &Path, backup: &Path) -> io::Result<Vec<PathBuf>> {
    let kept: Vec<PathBuf> = [state, backup]
        .into_iter()
        .flat_map(Path::canonicalize)
        .collect();
    let site = site.canonicalize()?;
    let mut entries = Vec::new();
    for entry in fs::read_dir(&site)? {
        let name = entry?.file_name();
        let path = site.join(&name);
        if name != STATE_FOLDER
            && Listing::is_content(&name.to_string_lossy())
            && !kept.contains(&path)
        {
            entries.push(path);
        }
    }
    match entries.iter().find(|entry| {
        kept[..]
            .iter()
            .any(|kept| kept.is_dir() && kept.starts_with(entry))
    }) {
        Some(entry) => Err(io::Error::other(format!(
            "the state folder lies within {}",
            entry.display()
        ))),
        None => Ok(entries),
    }
}

fn unpack(
    zip: &mut ZipArchive<File>,
    index: usize,
    site: &Path,
    state: &Path,
) -> Result<(), String> {
    let mut member = zip.by_index(index).map_err(|error| error.to_string())?;
    let name = member
        .name()
        .map_err(|error| error.to_string())?
        .into_owned();
    let path = match name.split_once('/') {
        _ if member.is_dir() => return Ok(()),
        Some(("site", rest)) => site.join(inner_path(rest)?),
        Some(("state", rest)) => state.join(inner_path(rest)?),
        _ => return Ok(()),
    };
    let mut write = || {
        fs::create_dir_all(path.parent().unwrap_or(site))?;
        let mut file = File::create_new(&path)?;
        // Reading to the end also checks the member's CRC.
        io::copy(&mut member, &mut file)?;
        #[cfg(unix)]
        if let Some(mode) = member.unix_mode() {
            file.set_permissions(std::os::unix::fs::PermissionsExt::from_mode(mode & 0o777))?;
        }
        file.sync_all()
    };
    write().map_err(|error: io::Error| match error.kind() {
        io::ErrorKind::AlreadyExists => {
            format!("{name}: another file's name differs only in letter case")
        }
        _ => format!("{name}: {error}"),
    })
}

/// Checks that a member's name stays within its folder. On Windows, a colon names a drive.
fn inner_path(name: &str) -> Result<String, String> {
    let path = SitePath::new(name)?.to_string();
    if cfg!(windows) && path.contains(':') {
        return Err(format!("{name}: Windows does not allow a colon in a name"));
    }
    Ok(path)
}

/// Moves `old_entries` into a new hidden folder, which it returns, and the new files into `site`.
fn replace_site(
    site: &Path,
    old_entries: &[PathBuf],
    new_site: &Path,
) -> io::Result<Option<PathBuf>> {
    let mut names = (1..).map(|number| site.join(format!("{SET_ASIDE_FOLDER}-{number}")));
    let aside = names
        .find(|name| !name.exists())
        .filter(|_| !old_entries.is_empty());
    let mut moves = Vec::new();
    if let Some(aside) = &aside {
        fs::create_dir(aside)?;
        moves.extend(
            old_entries
                .iter()
                .map(|old| (old.clone(), aside.join(old.file_name().unwrap_or_default()))),
        );
    }
    give_tree_to_owner_of(site, new_site)?;
    for entry in fs::read_dir(new_site)? {
        let entry = entry?;
        moves.push((entry.path(), site.join(entry.file_name())));
    }
    for (done, (from, to)) in moves.iter().enumerate() {
        if let Err(error) = fs::rename(from, to) {
            for (from, to) in moves[..done].iter().rev() {
                fs::rename(to, from)?;
            }
            return Err(io::Error::other(format!(
                "{}: {error}; nothing was changed",
                from.display()
            )));
        }
    }
    Ok(aside)
}

fn give_tree_to_owner_of(folder: &Path, path: &Path) -> io::Result<()> {
    if path.is_dir() {
        for entry in fs::read_dir(path)? {
            give_tree_to_owner_of(folder, &entry?.path())?;
        }
    }
    give_to_owner_of(folder, path)
}

/// Moves a file to a place within the `state` folder, and makes its folder if it must.
fn move_within(state: &Path, from: &Path, to: &Path) -> io::Result<()> {
    let folder = to.parent().unwrap_or(state);
    fs::create_dir_all(folder)?;
    fs::rename(from, to)?;
    give_tree_to_owner_of(state, folder)
}
