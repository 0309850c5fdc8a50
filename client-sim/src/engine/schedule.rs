//! When each player starts, when its frames are due, and which of them are measured.

use std::time::{Duration, Instant};

use crate::workload::plan::Settings;

#[derive(Clone, Copy, Debug)]
pub(super) struct Schedule {
    pub(super) start: Instant,
    /// The end of ramp-up and warm-up. Only frames that are due from here on are measured.
    pub(super) measured: Instant,
    pub(super) end: Option<Instant>,
    /// Seconds between one player's start and the next one's.
    ramp: f64,
    players: f64,
    /// At a fixed rate, the seconds between a player's frames.
    period: Option<f64>,
}

impl Schedule {
    pub(super) fn new(settings: &Settings, start: Instant) -> Self {
        let players = settings.players as f64;
        let measured = start + settings.ramp_up.get() + settings.warm_up.get();
        let period = settings.rate.map(|rate| settings.batch as f64 * players / rate);
        let ramp = settings.ramp_up.0 / players;
        let end = settings.duration.map(|duration| measured + duration.get());
        Self { start, measured, end, ramp, players, period }
    }

    pub(super) fn is_paced(&self) -> bool {
        self.period.is_some()
    }

    /// When the player means to send this frame. Without a fixed rate, that is as soon as it has started.
    #[inline]
    pub(super) fn due(&self, player: usize, frame: u64) -> Instant {
        let player = player as f64;
        let seconds = match self.period {
            None => player * self.ramp,
            Some(period) => {
                // A start is delayed by whole periods, so that the players' frames stay evenly spaced.
                let periods = (player * self.ramp / period).floor() + frame as f64;
                period * (periods + player / self.players)
            }
        };
        self.start + Duration::from_nanos((seconds * 1e9) as u64)
    }

    /// At a fixed rate, how many of the player's frames are due before `moment`.
    pub(super) fn frames_before(&self, player: usize, moment: Instant) -> u64 {
        self.period.map_or(0, |period| ((moment - self.due(player, 0)).as_secs_f64() / period).ceil() as u64)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::workload::plan::Seconds;

    #[test]
    fn arrivals_are_evenly_spaced_once_all_have_started() {
        let settings = Settings {
            players: 4,
            batch: 2,
            rate: Some(200.0),
            ramp_up: Seconds(1.0),
            ..Settings::default()
        };
        let schedule = Schedule::new(&settings, Instant::now());
        let ms = |player, frame| {
            ((schedule.due(player, frame) - schedule.start).as_secs_f64() * 1e3).round() as u64
        };
        assert_eq!([0, 1, 2, 3].map(|player| ms(player, 0)), [0, 250, 500, 750]);
        let mut arrivals: Vec<_> =
            (0..200).map(|n| ms(n % 4, n as u64 / 4)).filter(|at| (1000..1100).contains(at)).collect();
        arrivals.sort_unstable();
        assert_eq!(arrivals, Vec::from_iter((1000..1100).step_by(10)));
    }
}
