//! Exact integers from any spelling of a JSON number.

/// Reads `5`, `5.0`, `50e-1` and so on without floating point. Values past `i128` saturate.
/// Gives `None` for a fraction, or for text that is not a number.
#[inline]
pub(super) fn parse(text: &str) -> Option<i128> {
    match text.parse::<i64>() {
        Ok(value) if !text.starts_with('+') => Some(value.into()),
        _ => parse_any_spelling(text),
    }
}

/// Whether `number`, which was spelt as `text`, has been through a floating-point number too small for it.
#[inline]
pub(super) fn may_be_rounded(text: &str, number: i128) -> bool {
    /// Lua writes 14 digits of a number, and turns to an exponent from here on.
    const LONG: i128 = 10_i128.pow(14);
    /// From here on, a double cannot tell an integer from the next.
    const INEXACT: i128 = 1 << 53;
    /// No encoder rounds to fewer digits than this, so a shorter number was round to begin with.
    const PRECISE: usize = 6;
    if number.abs() < LONG || !text.contains(['.', 'e', 'E']) {
        return false;
    }
    let written = text.split(['e', 'E']).next().unwrap_or(text).bytes().filter(u8::is_ascii_digit).count();
    number.abs() >= INEXACT || (PRECISE..=number.abs().ilog10() as usize).contains(&written)
}

fn parse_any_spelling(text: &str) -> Option<i128> {
    let (sign, unsigned) = text.strip_prefix('-').map_or((1, text), |rest| (-1, rest));
    let (mantissa, exponent) = unsigned.split_once(['e', 'E']).unwrap_or((unsigned, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, "0"));
    let exponent_digits = exponent.strip_prefix(['+', '-']).unwrap_or(exponent);
    let is_digits = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
    if ![whole, fraction, exponent_digits].into_iter().all(is_digits) {
        return None;
    }
    let digits = [whole, fraction].concat();
    let significant = digits.trim_end_matches('0');
    if significant.is_empty() {
        return Some(0);
    }
    let exponent = saturating(exponent_digits) * if exponent.starts_with('-') { -1 } else { 1 };
    let zeros = exponent.saturating_add(whole.len() as i128 - significant.len() as i128);
    let scale = 10_i128.saturating_pow(u32::try_from(zeros.min(40)).ok()?);
    Some(sign * saturating(significant).saturating_mul(scale))
}

fn saturating(digits: &str) -> i128 {
    digits.bytes().fold(0, |sum: i128, digit| sum.saturating_mul(10).saturating_add((digit - b'0').into()))
}
