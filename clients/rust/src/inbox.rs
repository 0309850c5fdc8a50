//! The messages that have arrived and have not been read yet.

use std::collections::VecDeque;

use scorewire_protocol::{Message, MessagesPush};

/// Past this, the oldest are dropped.
const KEPT_BYTES: usize = 16 << 20;

#[derive(Debug, Default)]
pub(crate) struct Inbox {
    messages: VecDeque<Message>,
    bytes: usize,
    /// How many have been dropped so far, by the server or here.
    pub(crate) missed: u64,
}

impl Inbox {
    pub(crate) fn push(&mut self, push: MessagesPush) {
        self.missed = self.missed.saturating_add(push.missed);
        self.bytes += push.messages.iter().map(size_of).sum::<usize>();
        self.messages.extend(push.messages);
        while self.bytes > KEPT_BYTES && self.pop().is_some() {
            self.missed = self.missed.saturating_add(1);
        }
    }

    pub(crate) fn pop(&mut self) -> Option<Message> {
        self.messages.pop_front().inspect(|message| self.bytes -= size_of(message))
    }
}

fn size_of(message: &Message) -> usize {
    256 + message.data.as_json().len()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reader_that_falls_behind_loses_the_oldest_and_is_told_how_many() {
        let mut inbox = Inbox::default();
        for number in 0..2000 {
            let message = format!(r#"{{"from":null,"type":"{number}","data":"{}"}}"#, "x".repeat(16_000));
            inbox.push(serde_json::from_str(&format!(r#"{{"missed":1,"messages":[{message}]}}"#)).unwrap());
        }
        let first: u64 = inbox.pop().unwrap().r#type.as_str().parse().unwrap();
        assert!(first > 900 && inbox.missed == 2000 + first, "{first}");
    }
}
