//! How many rooms a player may start, and how many codes it may get wrong.

use std::sync::Arc;

use foldhash::fast::RandomState;
use hashbrown::HashMap;
use scorewire_protocol::{Error, ErrorCode, PlayerId};

use crate::access::address::Address;
use crate::access::allowance::Allowance;

/// Of each, in a minute.
const FOR_A_PLAYER: usize = 10;
/// Anyone can be as many guests as it likes, so an address has a limit too: this many seconds of its rate.
const SECONDS_OF_WRONG_CODES: usize = 3;
/// Likewise for the rooms that an address has started and that still exist.
const SECONDS_OF_ROOMS: usize = 25;

/// Counts a room against the address that started it, until dropped.
pub(super) type StartedRoom = Arc<()>;

pub(super) struct Limits {
    rooms: Allowance<PlayerId>,
    rooms_by_address: HashMap<Address, StartedRoom, RandomState>,
    most_rooms: usize,
    wrong_codes: Allowance<PlayerId>,
    wrong_codes_by_address: Allowance<Address>,
}

impl Limits {
    pub(super) fn new(address_rate: u32) -> Self {
        Self {
            rooms: Allowance::new(FOR_A_PLAYER),
            rooms_by_address: HashMap::default(),
            most_rooms: SECONDS_OF_ROOMS.saturating_mul(address_rate as usize),
            wrong_codes: Allowance::new(FOR_A_PLAYER),
            wrong_codes_by_address: Allowance::new(SECONDS_OF_WRONG_CODES * address_rate as usize),
        }
    }

    pub(super) fn start_room(&mut self, player: &PlayerId, address: Address) -> Result<StartedRoom, Error> {
        if self.rooms.is_spent(player) {
            return Err(ErrorCode::RateLimited.because("a player may start 10 rooms in a minute"));
        }
        let started = self.rooms_by_address.entry(address).or_default();
        if Arc::strong_count(started) > self.most_rooms {
            let message = format!("this address has started {} rooms that still exist", self.most_rooms);
            return Err(ErrorCode::RateLimited.because(message));
        }
        self.rooms.spend(player.clone());
        Ok(started.clone())
    }

    /// For a room that could not be made.
    pub(super) fn refund_room(&mut self, player: &PlayerId) {
        self.rooms.refund(player);
    }

    /// Past the limit a right code is refused too, or the refusals would tell which codes are wrong.
    pub(super) fn try_code(
        &mut self,
        player: &PlayerId,
        address: Address,
        is_right: bool,
    ) -> Result<(), Error> {
        if self.wrong_codes.is_spent(player) || self.wrong_codes_by_address.is_spent(&address) {
            return Err(ErrorCode::RateLimited.because("too many wrong codes; try again in a minute"));
        }
        if !is_right {
            self.wrong_codes.spend(player.clone());
            self.wrong_codes_by_address.spend(address);
        }
        Ok(())
    }

    pub(super) fn sweep(&mut self) {
        self.rooms.sweep();
        self.rooms_by_address.retain(|_, started| Arc::strong_count(started) > 1);
        self.rooms_by_address.shrink_to(2 * self.rooms_by_address.len());
        self.wrong_codes.sweep();
        self.wrong_codes_by_address.sweep();
    }
}
