//! Reads every record back, and compares it with the model.

use scorewire_client::Error;
use scorewire_protocol::{Answer, ErrorCode, Op, Query, Record, WorldRead};

use super::run_state::RunState;
use super::transport::Transport;
use crate::workload::{Model, Step, Workload};

const BATCH: usize = 2048;
/// How many differences, and how many records, are kept to be shown.
const SHOWN: usize = 32;

#[derive(Debug, Default)]
pub(super) struct Findings {
    pub(super) differences: Vec<String>,
    /// The first players' records, as the server has them.
    pub(super) records: Vec<Record>,
    unshown: usize,
}

impl Findings {
    pub(super) fn differ(&mut self, difference: impl FnOnce() -> String) {
        if self.differences.len() < SHOWN {
            self.differences.push(difference());
        } else {
            self.unshown += 1;
        }
    }

    pub(super) fn close(&mut self) {
        if self.unshown > 0 {
            self.differences.push(format!("and {} more differences", self.unshown));
        }
    }

    pub(super) async fn read_back(&mut self, state: &RunState, model: &Model) {
        for room in 0..model.seating.rooms {
            if let Err(error) = self.read_room(state, model, room).await {
                return self.differ(|| format!("the records could not be read back: {error}"));
            }
        }
    }

    async fn read_room(&mut self, state: &RunState, model: &Model, room: usize) -> Result<(), Error> {
        let settings = &state.plan.settings;
        let mut transport = state.open(room, None).await?;
        for records in model.seating.records_in(room).collect::<Vec<_>>().chunks(BATCH) {
            let gets = records.iter().map(|record| Step::Get(*record).to_op(&state.names));
            for (record, reply) in
                records.iter().zip(transport.call(gets, settings.timeout.get(), drop).await?)
            {
                match reply.result {
                    Ok(Answer::Record(found)) => self.compare(model, *record, Some(found)),
                    Err(refusal) if refusal.code != ErrorCode::NotFound => return Err(refusal.into()),
                    _ => self.compare(model, *record, None),
                }
            }
        }
        if state.plan.workload == Workload::Rules {
            let read = Op::GetWorld(WorldRead::default());
            let Answer::World(world) = transport.ask(read, settings.timeout.get()).await? else {
                return Err(Error::Protocol("get_world got a wrong kind of answer".to_owned()));
            };
            let (expected, found) = (model.world(room), world.state.as_json());
            if expected != found {
                self.differ(|| format!("the world of room {room}: expected {expected}; found {found}"));
            }
        }
        if settings.mix.reads_board() || settings.watchers > 0 {
            let (top, count) = (top(state, &mut transport).await?, model.scores_in(room).count());
            if top.count != count as u64 || !model.is_top(room, Model::LEADERS, &top) {
                self.differ(|| format!("the board of room {room} does not rank its {count} records' scores"));
            }
        }
        Ok(())
    }

    fn compare(&mut self, model: &Model, record: usize, found: Option<Record>) {
        let expected = model.get(record).map(|it| (it.score, it.version, it.online));
        let actual = found.as_ref().map(|it| (it.score, it.version, it.online));
        if expected != actual {
            let show = |record: Option<(i64, u64, bool)>| match record {
                Some((score, version, true)) => format!("score {score} at version {version}, online"),
                Some((score, version, false)) => format!("score {score} at version {version}, offline"),
                None => "no record".to_owned(),
            };
            self.differ(|| format!("player {record}: expected {}; found {}", show(expected), show(actual)));
        }
        self.records.extend(found.filter(|_| record < SHOWN.min(model.seating.players)));
    }
}

pub(super) async fn top(
    state: &RunState,
    transport: &mut Transport,
) -> Result<scorewire_protocol::Page, Error> {
    let read = Op::Query(Query::top(Model::LEADERS as u32, 0));
    match transport.ask(read, state.plan.settings.timeout.get()).await? {
        Answer::Page(page) => Ok(page),
        _ => Err(Error::Protocol("top got a wrong kind of answer".to_owned())),
    }
}
