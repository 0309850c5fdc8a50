//! Frames of requests as bytes. The fields of each op are read and written by the table in `ops.rs`.
//!
//! An element's length is known before its body is read, so a request that cannot be read fails alone.

use super::wire::{Reader, Wire, write_element};
use super::{ARRAY, SINGLE};
use crate::error::bad_request;
use crate::form::too_many_requests;
use crate::{Error, Form, Op, Query, Received, Request, limits};

pub(crate) fn write_request(out: &mut Vec<u8>, Request { id, op }: &Request) {
    write_element(out, op.info().kind, |out| {
        id.put(out);
        op.write_binary_fields(out);
    });
}

pub(crate) fn read_requests(frame: &[u8], received: &mut Vec<Received>) -> Result<Form, Error> {
    let mut frame = Reader::new(frame);
    match frame.take::<u8>("form")? {
        SINGLE => {
            read_request(frame.element()?, received);
            if frame.is_empty() {
                Ok(Form::Single)
            } else {
                Err(bad_request("bytes follow a single request"))
            }
        }
        ARRAY => {
            while !frame.is_empty() {
                if received.len() == limits::FRAME_REQUESTS {
                    return Err(too_many_requests());
                }
                read_request(frame.element()?, received);
            }
            Ok(Form::Array)
        }
        other => Err(bad_request(format!("a binary frame starts with its form, 0 or 1, not {other}"))),
    }
}

/// Appends the request of a well-formed frame of the single form, and says whether it was one.
#[inline]
pub(crate) fn append_single(frame: &[u8], received: &mut Vec<Received>) -> bool {
    let [SINGLE, rest @ ..] = frame else { return false };
    let mut frame = Reader::new(rest);
    frame.element().ok().filter(|_| frame.is_empty()).map(|element| read_request(element, received)).is_some()
}

/// Checks the request where it ends up, since moving one costs more than reading it.
#[inline(always)]
fn read_request(mut element: Reader<'_>, received: &mut Vec<Received>) {
    let (kind, id) = match element.take("kind").and_then(|kind| Ok((kind, element.take("id")?))) {
        Ok(head) => head,
        Err(error) => return received.push(Received { id: 0, op: Err(error) }),
    };
    let request = received.push_mut(Received { id, op: Ok(Op::Query(Query::Teams)) });
    let Ok(op) = &mut request.op else { return };
    if let Err(error) = read_fields(kind, &mut element, op).and_then(|()| op.check()) {
        request.op = Err(error);
    }
}

/// Reads the rest of a request of this kind into `op`.
#[inline(always)]
pub(crate) fn read_fields(kind: u8, body: &mut Reader<'_>, op: &mut Op) -> Result<(), Error> {
    op.read_binary_fields(kind, body, || bad_request(format!("unknown request kind {kind}")))?;
    if !body.is_empty() {
        return Err(bad_request(format!("unknown bytes follow the fields of \"{}\"", op.name())));
    }
    Ok(())
}
