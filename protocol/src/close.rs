//! The WebSocket close codes that a server sends.

/// The server is shutting down.
pub const GOING_AWAY: u16 = 1001;
/// The token was missing or refused. Final.
pub const UNAUTHORIZED: u16 = 1008;
/// A frame was over [`FRAME_BYTES`](crate::limits::FRAME_BYTES).
pub const TOO_LARGE: u16 = 1009;
/// The server cannot take more now: reconnect and resend.
pub const TRY_AGAIN: u16 = 1013;
/// A newer connection has the same `client`. Final.
pub const REPLACED: u16 = 4001;
/// The token ran out: reconnect with a fresh one.
pub const TOKEN_EXPIRED: u16 = 4002;
/// The room was deleted. Final.
pub const ROOM_DELETED: u16 = 4004;

/// Whether a client must stay away after this code.
pub fn is_final(code: u16) -> bool {
    matches!(code, UNAUTHORIZED | REPLACED | ROOM_DELETED)
}
