//! A dot chart: a row for each thing compared, a coloured dot for each series, a line for its spread.
//!
//! Dots, unlike bars, need no zero, so the same chart serves a logarithmic axis.

use anyhow::{Result, ensure};
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::Spread;
use super::spread::rounded;

/// Okabe and Ito's palette, which colour-blind readers can tell apart.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
];
const STRIPE: RGBColor = RGBColor(243, 244, 246);
const GRID: RGBColor = RGBColor(209, 213, 219);
const WIDTH: i32 = 820;
const MARGIN: i32 = 16;
/// The room above the rows for title and legend, and below them for the axis.
const HEAD: i32 = 68;
const FOOT: i32 = 52;
/// About the width of a letter, and the distance between two series in a row.
const LETTER: i32 = 7;

#[derive(Clone, Copy)]
pub(crate) enum Scale {
    Linear,
    /// A zero is drawn on the left edge.
    Log,
}

pub(crate) struct Chart {
    title: String,
    axis: String,
    scale: Scale,
    series: Vec<String>,
    rows: Vec<(String, Vec<Spread>)>,
}

impl Chart {
    /// Starts a chart. `axis` says what the figures are, with their unit.
    pub(crate) fn new(
        title: &str,
        axis: &str,
        scale: Scale,
        series: impl IntoIterator<Item = impl ToString>,
    ) -> Self {
        let series = series.into_iter().map(|name| name.to_string()).collect();
        Self { title: title.to_owned(), axis: axis.to_owned(), scale, series, rows: Vec::new() }
    }

    /// Adds a row, with one figure for each series.
    pub(crate) fn row(&mut self, label: impl ToString, figures: impl IntoIterator<Item = Spread>) {
        self.rows.push((label.to_string(), figures.into_iter().collect()));
    }

    /// Round values, evenly spaced on the scale, that span every figure.
    fn ticks(&self) -> Vec<f64> {
        let figures = self.rows.iter().flat_map(|row| &row.1);
        let values =
            figures.flat_map(|figure| [figure.least, figure.median, figure.most]).filter(|&v| v > 0.0);
        let least = values.clone().reduce(f64::min).unwrap_or(1.0);
        let most = values.reduce(f64::max).unwrap_or(1.0);
        match self.scale {
            Scale::Linear => {
                let unit = 10_f64.powf((most / 8.0).log10().floor());
                let step =
                    unit * [1.0, 2.0, 5.0].into_iter().find(|n| most <= 8.0 * n * unit).unwrap_or(10.0);
                (0..=(most / step).ceil() as i32).map(|n| f64::from(n) * step).collect()
            }
            Scale::Log => (least.log10().ceil() as i32 - 1..=most.log10().ceil() as i32)
                .map(|n| 10_f64.powi(n))
                .collect(),
        }
    }

    /// `note` is written small, at the top right.
    pub(super) fn to_svg(&self, note: &str) -> Result<String> {
        ensure!(self.series.len() <= COLOURS.len(), "{}: too many series to tell apart", self.title);
        let text_width = |text: &str| LETTER * text.chars().count() as i32;
        let left = 2 * MARGIN + self.rows.iter().map(|row| text_width(&row.0)).max().unwrap_or(0);
        let right = WIDTH - 2 * MARGIN;
        let row_height = 12 + LETTER * self.series.len() as i32;
        let bottom = HEAD + row_height * self.rows.len() as i32;
        let ticks = self.ticks();
        let (low, high) = (ticks[0], ticks[ticks.len() - 1]);
        let x = |value: f64| {
            let share = match self.scale {
                Scale::Linear => value / high,
                Scale::Log => (value.max(low) / low).ln() / (high / low).ln(),
            };
            left + (share * f64::from(right - left)).round() as i32
        };

        let mut svg = String::new();
        let page =
            SVGBackend::with_string(&mut svg, (WIDTH as u32, (bottom + FOOT) as u32)).into_drawing_area();
        let write = |text: &str, size: i32, anchor: HPos, at: (i32, i32)| {
            page.draw_text(
                text,
                &TextStyle::from(("sans-serif", size)).pos(Pos::new(anchor, VPos::Center)),
                at,
            )
        };
        page.fill(&WHITE)?;
        write(&self.title, 21, HPos::Left, (MARGIN, 22))?;
        write(note, 14, HPos::Right, (right, 22))?;
        write(&self.axis, 16, HPos::Center, (left.midpoint(right), bottom + 36))?;
        let mut legend = MARGIN;
        for (name, colour) in self.series.iter().zip(COLOURS) {
            page.draw(&Circle::new((legend + 5, 50), 5, colour.filled()))?;
            write(name, 16, HPos::Left, (legend + 15, 50))?;
            legend += text_width(name) + 30;
        }
        let tops = || (HEAD..).step_by(row_height as usize);
        for top in tops().take(self.rows.len()).step_by(2) {
            page.draw(&Rectangle::new([(MARGIN, top), (right, top + row_height)], STRIPE.filled()))?;
        }
        for &tick in &ticks {
            page.draw(&PathElement::new([(x(tick), HEAD), (x(tick), bottom)], GRID))?;
            write(&rounded(tick), 15, HPos::Center, (x(tick), bottom + 14))?;
        }
        for ((label, figures), top) in self.rows.iter().zip(tops()) {
            write(label, 16, HPos::Right, (left - 10, top + row_height / 2))?;
            for ((figure, colour), y) in figures.iter().zip(COLOURS).zip((top + 9..).step_by(LETTER as usize))
            {
                if figure.median.is_nan() {
                    continue;
                }
                page.draw(&PathElement::new(
                    [(x(figure.least), y), (x(figure.most), y)],
                    colour.stroke_width(2),
                ))?;
                page.draw(&Circle::new((x(figure.median), y), 4, colour.filled()))?;
            }
        }
        page.present()?;
        drop(page);
        Ok(svg)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn chart(scale: Scale, values: &[f64]) -> Chart {
        let mut chart = Chart::new("Title", "ms", scale, ["a < b"]);
        chart.row("row", [Spread::of(values.iter().copied())]);
        chart
    }

    #[test]
    fn the_axis_spans_every_figure() {
        assert_eq!(chart(Scale::Linear, &[3.0, 17.0]).ticks(), [0.0, 5.0, 10.0, 15.0, 20.0]);
        assert_eq!(chart(Scale::Log, &[0.0, 3.0, 170.0]).ticks(), [1.0, 10.0, 100.0, 1000.0]);
        assert_eq!(chart(Scale::Log, &[0.0]).ticks(), [0.1, 1.0]);
    }

    #[test]
    fn labels_stay_text() {
        assert!(chart(Scale::Log, &[1.0]).to_svg("").unwrap().contains("a &lt; b"));
    }
}
