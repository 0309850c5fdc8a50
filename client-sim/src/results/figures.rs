//! Numbers as people read them.

/// With thousands separated: `12,345`.
pub(crate) fn whole(value: f64) -> String {
    let digits = format!("{value:.0}");
    let mut text = String::new();
    for (place, digit) in digits.chars().enumerate() {
        if place > 0 && (digits.len() - place).is_multiple_of(3) {
            text.push(',');
        }
        text.push(digit);
    }
    text
}

/// Three significant digits: `1.25 M`.
pub(crate) fn count(value: f64) -> String {
    scaled(value, 1000.0, &["", " k", " M", " G"])
}

pub(crate) fn microseconds(value: f64) -> String {
    scaled(value * 1e3, 1000.0, &[" ns", " µs", " ms", " s"])
}

pub(crate) fn bytes(value: u64) -> String {
    scaled(value as f64, 1024.0, &[" B", " KiB", " MiB", " GiB"])
}

/// Milliseconds without their unit, with fractions only where they matter.
pub(crate) fn milliseconds(value: f64) -> String {
    if value < 100.0 { significant(value) } else { whole(value) }
}

fn scaled(mut value: f64, step: f64, units: &[&str]) -> String {
    let mut unit = 0;
    while value >= step - 0.5 && unit + 1 < units.len() {
        (value, unit) = (value / step, unit + 1);
    }
    format!("{}{}", significant(value), units[unit])
}

fn significant(value: f64) -> String {
    let decimals = [99.95, 9.995].iter().filter(|bound| value < **bound).count();
    let text = format!("{value:.decimals$}");
    if decimals > 0 { text.trim_end_matches('0').trim_end_matches('.').to_owned() } else { text }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn figures_round_into_the_right_unit() {
        assert_eq!([0.0, 999.4, 1000.0, 104_162.0].map(whole), ["0", "999", "1,000", "104,162"]);
        assert_eq!([0.0, 10.0, 999.7, 1_254_000.0].map(count), ["0", "10", "1 k", "1.25 M"]);
        assert_eq!(
            [0.25, 100.0, 99_960.0, 2.5e9].map(microseconds),
            ["250 ns", "100 µs", "100 ms", "2500 s"]
        );
        assert_eq!([1023, 1536].map(bytes), ["1023 B", "1.5 KiB"]);
    }
}
