//! The part of a record that is text.
//!
//! A nickname and a team of up to 22 bytes in all lie in the record itself. Longer ones, or any JSON, take an `Arc`.

use scorewire_protocol::{Nickname, Order, PlayerId, RecordRef, State, Team};
use scorewire_store::{Compact, Unpacked};

use super::{Private, RecordHeader};

/// Its two texts are the nickname and the team. No name is empty, so an empty text stands for none.
pub(crate) type Profile = Compact<Fields>;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Fields {
    /// `None` where the nickname is the player's id.
    pub(crate) nickname: Option<Nickname>,
    pub(crate) team: Option<Team>,
    pub(crate) state: State,
    pub(crate) private: Private,
}

/// A profile's public fields, where they lie.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct FieldsRef<'a> {
    /// `None` where the nickname is the player's id.
    pub(crate) nickname: Option<&'a str>,
    pub(crate) team: Option<&'a str>,
    /// `None` where it is empty.
    pub(crate) state: Option<&'a State>,
}

impl From<Fields> for Profile {
    fn from(fields: Fields) -> Self {
        if !fields.private.is_empty() {
            return Self::shared(fields);
        }
        let Fields { nickname, team, state, private: _ } = fields;
        profile_of(nickname.as_ref().map(Nickname::as_str), team.as_ref().map(Team::as_str), state)
    }
}

/// A profile with no private fields. The names must be valid ones.
#[inline]
pub(crate) fn profile_of(nickname: Option<&str>, team: Option<&str>, state: State) -> Profile {
    let inline = Profile::texts(nickname.unwrap_or_default(), team.unwrap_or_default());
    inline.filter(|_| state == State::default()).unwrap_or_else(|| {
        let (nickname, team) = (nickname.map(Nickname::from_checked), team.map(Team::from_checked));
        Profile::shared(Fields { nickname, team, state, private: Private::default() })
    })
}

pub(crate) trait ReadProfile {
    fn view(&self) -> FieldsRef<'_>;

    fn private(&self) -> Private;

    fn fields(&self) -> Fields {
        let FieldsRef { nickname, team, state } = self.view();
        let (nickname, team) = (nickname.map(Nickname::from_checked), team.map(Team::from_checked));
        Fields { nickname, team, state: state.cloned().unwrap_or_default(), private: self.private() }
    }

    #[inline]
    fn nickname(&self, player: &PlayerId) -> Nickname {
        self.view().nickname.map_or_else(|| player.clone().into(), Nickname::from_checked)
    }

    /// The record as a client sees it.
    #[inline(always)]
    fn record<'a>(&'a self, player: &'a PlayerId, header: RecordHeader, order: Order) -> RecordRef<'a> {
        let (FieldsRef { nickname, team, state }, RecordHeader { score, version, .. }) =
            (self.view(), header);
        let (online, unranked) = (header.online(), !header.is_ranked(order));
        RecordRef { player, nickname, team, score, version, online, state, unranked }
    }
}

impl ReadProfile for Profile {
    #[inline(always)]
    fn view(&self) -> FieldsRef<'_> {
        match self.unpack() {
            Unpacked::Texts(nickname, team) => {
                let [nickname, team] =
                    [nickname, team].map(|text| Some(text).filter(|text| !text.is_empty()));
                FieldsRef { nickname, team, state: None }
            }
            Unpacked::Shared(Fields { nickname, team, state, private: _ }) => FieldsRef {
                nickname: nickname.as_ref().map(Nickname::as_str),
                team: team.as_ref().map(Team::as_str),
                state: Some(state).filter(|state| **state != State::default()),
            },
        }
    }

    #[inline]
    fn private(&self) -> Private {
        match self.unpack() {
            Unpacked::Texts(..) => Private::default(),
            Unpacked::Shared(fields) => fields.private.clone(),
        }
    }
}
