//! Whatever the server takes from one player reaches another's client, in both encodings.

use scorewire_client::protocol::{Encoding, StatePatch, Update};

use super::*;

struct Values {
    numbers: Vec<String>,
    texts: Vec<String>,
    rng: fastrand::Rng,
}

impl Values {
    fn new(seed: u64) -> Self {
        let all = include_str!("../../../../protocol/tests/awkward-values.json");
        let all: serde_json::Value = serde_json::from_str(all).unwrap();
        let list = |name: &str| serde_json::from_value(all[name].clone()).unwrap();
        Self { numbers: list("numbers"), texts: list("texts"), rng: fastrand::Rng::with_seed(seed) }
    }

    fn text(&mut self) -> String {
        self.rng.choice(&self.texts).unwrap().clone()
    }

    /// `None` where the protocol refuses the text that was drawn.
    fn name<T: std::str::FromStr>(&mut self) -> Option<T> {
        serde_json::from_str::<String>(&self.text()).ok()?.parse().ok()
    }

    fn object(&mut self, depth: u8) -> String {
        let members = (0..self.rng.u8(..4)).map(|_| format!("{}:{}", self.text(), self.value(depth)));
        format!("{{{}}}", Vec::from_iter(members).join(","))
    }

    fn value(&mut self, depth: u8) -> String {
        match self.rng.u8(..if depth > 0 { 5 } else { 3 }) {
            0 | 1 => self.rng.choice(&self.numbers).unwrap().clone(),
            2 => self.text(),
            3 => self.object(depth - 1),
            _ => format!("[{},{}]", self.value(depth - 1), self.value(depth - 1)),
        }
    }
}

#[tokio::test]
async fn a_mirror_holds_whatever_the_server_took() {
    for encoding in [Encoding::Json, Encoding::Binary] {
        let server = serve(|_| {}).await;
        let (writer, mut values) = (connect(server.address()).await, Values::new(1));
        let reader = options(server.address()).encoding(encoding).connect().await.unwrap();
        let (mut players, mut taken) = (reader.watch_players().await.unwrap(), 0);
        for _ in 0..300 {
            let Some(player) = values.name() else { continue };
            let mut update = Update::new(player);
            (update.nickname, update.team) = (values.name(), Some(values.name()));
            update.state = StatePatch::new(&values.object(3)).ok();
            let id = update.player.clone();
            writer.set(id.as_str(), values.rng.i64(..)).create().await.unwrap();
            if writer.send(Op::Update(update)).await.unwrap().await.is_err() {
                continue;
            }
            taken += 1;
            let record = reader.get(id.as_str()).await.unwrap();
            let expected = (record.score, &record.nickname, &record.team, &record.state);
            until(&mut players, |all| {
                all.get(&id).is_some_and(|it| (it.score, &it.nickname, &it.team, &it.state) == expected)
            })
            .await;
        }
        assert!(taken > 150, "only {taken} writes were taken");
    }
}
