//! `signwright service`: installs, removes and runs the engine as a Windows service.

use std::ffi::{OsStr, OsString};
use std::path::PathBuf;
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use clap::{Args, Subcommand};
use windows_service::service::{
    self as windows, ServiceAccess, ServiceAction, ServiceActionType, ServiceControl,
    ServiceControlAccept, ServiceErrorControl, ServiceExitCode, ServiceFailureActions,
    ServiceFailureResetPeriod, ServiceInfo, ServiceStartType, ServiceState, ServiceStatus,
    ServiceType,
};
use windows_service::service_control_handler::{self, ServiceControlHandlerResult};
use windows_service::service_manager::{ServiceManager, ServiceManagerAccess};
use windows_service::{define_windows_service, service_dispatcher};
use windows_sys::Win32::Foundation::{
    ERROR_ACCESS_DENIED, ERROR_SERVICE_DOES_NOT_EXIST, ERROR_SERVICE_EXISTS,
};

use super::run::Run;
use super::{Failure, SiteArgument, print};
use crate::service::Ending;
use crate::service::log::file::LogFile;
use crate::service::process::signals;

const NAME: &str = "Signwright";
const LOG_FILE: &str = "signwright.log";
const RESTART_DELAY: Duration = Duration::from_secs(5);
/// The engine's clean stop may take 80 s.
const STOP_TIMEOUT: Duration = Duration::from_secs(90);

/// Windows calls the service's main function with none of our arguments, so they wait here.
static ARGUMENTS: OnceLock<Run> = OnceLock::new();

#[derive(Args)]
pub struct Service {
    #[command(subcommand)]
    action: Action,
}

#[derive(Subcommand)]
enum Action {
    /// Run a site now, and at each start of Windows
    Install(SiteArgument),
    /// Stop the service and remove it. The site and its state stay
    Remove,
    /// What Windows runs as the service
    #[command(hide = true)]
    Run(Run),
}

impl Service {
    pub(super) fn run(self) -> Result<(), Failure> {
        match self.action {
            Action::Install(site) => install(&site),
            Action::Remove => {
                remove().map_err(|error| explain("remove", error))?;
                print(&format!("Removed the service {NAME}\n"))
            }
            Action::Run(run) => {
                ARGUMENTS.get_or_init(|| run);
                service_dispatcher::start(NAME, entry_point).map_err(|error| explain("run", error))
            }
        }
    }
}

fn explain(verb: &str, error: windows_service::Error) -> Failure {
    let cause = match error {
        windows_service::Error::Winapi(error) => match error.raw_os_error().map(i32::cast_unsigned)
        {
            Some(ERROR_ACCESS_DENIED) => "open the terminal with \"Run as administrator\"".into(),
            Some(ERROR_SERVICE_EXISTS) => {
                "it is installed already; run `signwright service remove` first".into()
            }
            Some(ERROR_SERVICE_DOES_NOT_EXIST) => "it is not installed".into(),
            _ => error.to_string(),
        },
        other => other.to_string(),
    };
    format!("cannot {verb} the service: {cause}").into()
}

fn install(site: &SiteArgument) -> Result<(), Failure> {
    site.open()?;
    // A service starts in a folder of the system's.
    let absolute = |path| std::path::absolute(path).map_err(|error| error.to_string());
    let mut arguments = vec!["service".into(), "run".into(), absolute(&site.site)?.into()];
    if let Some(state) = &site.state_dir {
        arguments.extend(["--state-dir".into(), absolute(state)?.into()]);
    }
    let program = std::env::current_exe().map_err(|error| error.to_string())?;
    create_and_start(program, arguments).map_err(|error| explain("install", error))?;
    print(&format!(
        "Started the service {NAME}. Its log is {LOG_FILE} in the state folder\n"
    ))
}

fn create_and_start(program: PathBuf, arguments: Vec<OsString>) -> windows_service::Result<()> {
    let info = ServiceInfo {
        name: NAME.into(),
        display_name: NAME.into(),
        service_type: ServiceType::OWN_PROCESS,
        start_type: ServiceStartType::AutoStart,
        error_control: ServiceErrorControl::Normal,
        executable_path: program,
        launch_arguments: arguments,
        dependencies: Vec::new(),
        account_name: None,
        account_password: None,
    };
    let manager =
        ServiceManager::local_computer(None::<&str>, ServiceManagerAccess::CREATE_SERVICE)?;
    let service =
        manager.create_service(&info, ServiceAccess::CHANGE_CONFIG | ServiceAccess::START)?;
    service.set_description("Drives LED signs from a site's scripts")?;
    // Windows repeats the last action for every further failure.
    service.update_failure_actions(ServiceFailureActions {
        reset_period: ServiceFailureResetPeriod::Never,
        reboot_msg: None,
        command: None,
        actions: Some(vec![ServiceAction {
            action_type: ServiceActionType::Restart,
            delay: RESTART_DELAY,
        }]),
    })?;
    service.start::<&OsStr>(&[])
}

fn remove() -> windows_service::Result<()> {
    let manager = ServiceManager::local_computer(None::<&str>, ServiceManagerAccess::CONNECT)?;
    let access = ServiceAccess::QUERY_STATUS | ServiceAccess::STOP | ServiceAccess::DELETE;
    let service = manager.open_service(NAME, access)?;
    // This fails if the service is not running.
    _ = service.stop();
    wait_until_stopped(&service)?;
    service.delete()
}

fn wait_until_stopped(service: &windows::Service) -> windows_service::Result<()> {
    let began = Instant::now();
    while service.query_status()?.current_state != ServiceState::Stopped
        && began.elapsed() < STOP_TIMEOUT
    {
        std::thread::sleep(Duration::from_millis(100));
    }
    Ok(())
}

define_windows_service!(entry_point, serve);

/// The service's main function. If the engine fails or must restart, the process ends without
/// having reported a stop, and Windows then starts it again.
fn serve(_: Vec<OsString>) {
    static REPORTER: OnceLock<service_control_handler::ServiceStatusHandle> = OnceLock::new();
    let report = |state| {
        _ = REPORTER
            .get()
            .map(|reporter| reporter.set_service_status(status(state)))
    };
    let control = move |control| match control {
        ServiceControl::Stop | ServiceControl::Shutdown => {
            report(ServiceState::StopPending);
            signals::request_stop();
            ServiceControlHandlerResult::NoError
        }
        ServiceControl::Interrogate => ServiceControlHandlerResult::NoError,
        _ => ServiceControlHandlerResult::NotImplemented,
    };
    if let (Some(run), Ok(reporter)) = (
        ARGUMENTS.get(),
        service_control_handler::register(NAME, control),
    ) {
        REPORTER.get_or_init(|| reporter);
        report(ServiceState::Running);
        let log_file = run.site.prepare_state().join(LOG_FILE);
        match run.run_once(Some(log_file.clone())) {
            Ok(Ending::Stop) => return report(ServiceState::Stopped),
            Err(Failure::Message(message)) => {
                LogFile::new(log_file).write(&format!("error: {message}\n"))
            }
            _ => {}
        }
    }
    std::process::exit(1);
}

fn status(state: ServiceState) -> ServiceStatus {
    let is_running = state == ServiceState::Running;
    ServiceStatus {
        service_type: ServiceType::OWN_PROCESS,
        current_state: state,
        controls_accepted: match is_running {
            true => ServiceControlAccept::STOP | ServiceControlAccept::SHUTDOWN,
            false => ServiceControlAccept::empty(),
        },
        exit_code: ServiceExitCode::NO_ERROR,
        checkpoint: 0,
        wait_hint: if state == ServiceState::StopPending {
            STOP_TIMEOUT
        } else {
            Duration::ZERO
        },
        process_id: None,
    }
}
