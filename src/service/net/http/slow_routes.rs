//! The routes whose replies may take seconds. Each gets what it needs from the engine's thread, and
//! then makes its reply on a worker thread, where it holds up neither the engine nor other routes.

use std::fmt::Display;

use axum::extract::RawQuery;
use http::StatusCode;
use tokio::sync::oneshot;
use tokio::task::spawn_blocking;

use super::reply::CSV;
use super::routes::{EngineClient, percent_decode};
use super::{Operation, Reply, timeline};
use crate::schedule::StatedTime;
use crate::store::plays_as_csv;

pub async fn todays_timeline(engine: EngineClient) -> Result<Reply, Reply> {
    let server = engine.server.clone();
    let turn = server.timeline_turn.clone().lock_owned().await;
    let (site, saved) = ask_for(engine, Operation::CopySite).await?;
    // If the client leaves, this handler is dropped, and with it the receiver.
    let (sender, receiver) = oneshot::channel();
    spawn_blocking(move || {
        let now = server.clock.now().utc;
        let is_wanted = || !sender.is_closed();
        let entries = timeline::today(server.folder.clone(), site, saved, now, is_wanted);
        _ = sender.send(entries);
        drop(turn);
    });
    Ok(Reply::json(&receiver.await.map_err(server_error)?))
}

pub async fn plays(engine: EngineClient, RawQuery(query): RawQuery) -> Result<Reply, Reply> {
    let time = |name| {
        let text = query_value(query.as_deref(), name);
        text.map(|text| StatedTime::parse(&text))
            .transpose()
            .map_err(|error| Reply::error(StatusCode::BAD_REQUEST, error))
    };
    let span = [time("from")?, time("to")?];
    let server = engine.server.clone();
    let turn = server.plays_turn.clone().lock_owned().await;
    let timezone = ask_for(engine, Operation::SavePlays).await?;
    let work = spawn_blocking(move || {
        let span = span.map(|time| time.map(|time| time.to_utc(&timezone)));
        let csv = plays_as_csv(&server.state_folder, span, &timezone);
        drop(turn);
        csv
    });
    let csv = work.await.map_err(server_error)?.map_err(server_error)?;
    Ok(Reply::ok(CSV, csv))
}

/// Has the engine perform an operation that sends something back, and returns that.
pub async fn ask_for<T>(
    engine: EngineClient,
    operation: impl FnOnce(oneshot::Sender<T>) -> Operation,
) -> Result<T, Reply> {
    let (sender, mut receiver) = oneshot::channel();
    let reply = engine.ask(operation(sender)).await;
    receiver.try_recv().map_err(|_| reply)
}

fn server_error(cause: impl Display) -> Reply {
    let message = format!("the reply could not be made: {cause}");
    Reply::error(StatusCode::INTERNAL_SERVER_ERROR, message)
}

/// Returns the first value of `name` in a query. Axum's `Query` would turn the `+` of an offset,
/// as in `2027-01-04T09:00+01:00`, into a space.
fn query_value(query: Option<&str>, name: &str) -> Option<String> {
    query?
        .split('&')
        .find_map(|pair| pair.strip_prefix(name)?.strip_prefix('='))
        .map(percent_decode)
}
