//! The driver's end of a watch: it takes pushes, and keeps the state that a watcher shows.

use scorewire_protocol::{Page, Push, Teams};
use tokio::sync::watch;

use crate::Players;
use crate::mirror::Mirror;

#[derive(Debug)]
pub(crate) enum Feed {
    Players(watch::Sender<Players>, Mirror),
    Page(watch::Sender<Page>),
    Teams(watch::Sender<Teams>),
}

impl Feed {
    pub(crate) fn take(&mut self, push: Push) {
        match (self, push) {
            (Self::Players(sender, mirror), Push::Players(push)) => {
                sender.send_if_modified(|players| mirror.apply(push, players));
            }
            (Self::Page(sender), Push::Top(page) | Push::Around(page)) => drop(sender.send_replace(page)),
            (Self::Teams(sender), Push::Teams(teams)) => drop(sender.send_replace(teams)),
            _ => {}
        }
    }

    pub(crate) fn is_abandoned(&self) -> bool {
        match self {
            Self::Players(sender, _) => sender.is_closed(),
            Self::Page(sender) => sender.is_closed(),
            Self::Teams(sender) => sender.is_closed(),
        }
    }
}
