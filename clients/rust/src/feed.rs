//! The driver's end of a watch: it takes pushes, and keeps the state that a watcher shows.

use std::sync::{Mutex, PoisonError};

use scorewire_protocol::{Document, Page, Push, Teams};
use tokio::sync::watch;

use crate::Players;
use crate::inbox::Inbox;
use crate::mirror::Mirror;

#[derive(Debug)]
pub(crate) enum Feed {
    Players(watch::Sender<Players>, Mirror),
    Page(watch::Sender<Page>),
    Teams(watch::Sender<Teams>),
    Document(watch::Sender<Document>),
    /// The mutex lets the reader take messages out.
    Messages(watch::Sender<Mutex<Inbox>>),
}

impl Feed {
    pub(crate) fn take(&mut self, push: Push) {
        match (self, push) {
            (Self::Players(sender, mirror), Push::Players(push)) => {
                sender.send_if_modified(|players| mirror.apply(push, players));
            }
            (Self::Page(sender), Push::Top(page) | Push::Around(page)) => drop(sender.send_replace(page)),
            (Self::Teams(sender), Push::Teams(teams)) => drop(sender.send_replace(teams)),
            (Self::Document(sender), Push::World(push) | Push::Private(push)) => {
                // A server sends no patch that would take a document past its limit.
                sender.send_if_modified(|copy| push.applied_to(copy).map(|now| *copy = now).is_ok());
            }
            (Self::Messages(sender), Push::Messages(push)) => {
                sender
                    .send_modify(|inbox| inbox.get_mut().unwrap_or_else(PoisonError::into_inner).push(push));
            }
            _ => {}
        }
    }

    pub(crate) fn is_abandoned(&self) -> bool {
        match self {
            Self::Players(sender, _) => sender.is_closed(),
            Self::Page(sender) => sender.is_closed(),
            Self::Teams(sender) => sender.is_closed(),
            Self::Document(sender) => sender.is_closed(),
            Self::Messages(sender) => sender.is_closed(),
        }
    }
}
