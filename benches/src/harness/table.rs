//! A table of results, as Markdown for the terminal and as CSV.

use std::fmt;

use anyhow::Result;

use super::Spread;

/// Rows that each have some labels, then some figures.
pub(crate) struct Table {
    title: String,
    labels: Vec<String>,
    figures: Vec<String>,
    rows: Vec<(Vec<String>, Vec<Spread>)>,
}

fn texts(items: impl IntoIterator<Item = impl ToString>) -> Vec<String> {
    items.into_iter().map(|item| item.to_string()).collect()
}

impl Table {
    /// Starts a table with these headings for its label columns and its figure columns.
    pub(crate) fn new(
        title: impl ToString,
        labels: impl IntoIterator<Item = impl ToString>,
        figures: impl IntoIterator<Item = impl ToString>,
    ) -> Self {
        Self { title: title.to_string(), labels: texts(labels), figures: texts(figures), rows: Vec::new() }
    }

    pub(crate) fn row(
        &mut self,
        labels: impl IntoIterator<Item = impl ToString>,
        figures: impl IntoIterator<Item = Spread>,
    ) {
        let row = (texts(labels), Vec::from_iter(figures));
        assert_eq!((row.0.len(), row.1.len()), (self.labels.len(), self.figures.len()), "{}", self.title);
        self.rows.push(row);
    }

    /// Each figure becomes three columns: its median, its least and its most.
    pub(crate) fn to_csv(&self) -> Result<Vec<u8>> {
        let mut csv = csv::Writer::from_writer(Vec::new());
        let headings =
            self.figures.iter().flat_map(|name| ["", " least", " most"].map(|end| format!("{name}{end}")));
        csv.write_record(self.labels.iter().cloned().chain(headings))?;
        for (labels, figures) in &self.rows {
            let numbers = figures.iter().flat_map(|figure| [figure.median, figure.least, figure.most]);
            let numbers =
                numbers.map(|number| if number.is_nan() { String::new() } else { number.to_string() });
            csv.write_record(labels.iter().cloned().chain(numbers))?;
        }
        Ok(csv.into_inner()?)
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut lines = vec![[&self.labels[..], &self.figures].concat()];
        lines.extend(self.rows.iter().map(|(labels, figures)| [labels.clone(), texts(figures)].concat()));
        let width = |column: usize| lines.iter().map(|line| line[column].chars().count()).max().unwrap_or(0);
        let widths: Vec<usize> = (0..lines[0].len()).map(width).collect();
        lines.insert(1, widths.iter().map(|&width| "-".repeat(width)).collect());

        writeln!(f, "{}\n", self.title)?;
        for line in lines {
            for (cell, width) in line.iter().zip(&widths) {
                write!(f, "| {cell:width$} ")?;
            }
            writeln!(f, "|")?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn markdown_and_csv_hold_the_same_figures() {
        let mut table = Table::new("Speed", ["threads"], ["ms"]);
        table.row(["2, 5"], [Spread::of([1.0, 2.0, 4.5])]);
        let markdown = "Speed\n\n| threads | ms        |\n| ------- | --------- |\n| 2, 5    | 2 (1-4.5) |\n";
        assert_eq!(table.to_string(), markdown);
        assert_eq!(table.to_csv().unwrap(), b"threads,ms,ms least,ms most\n\"2, 5\",2,1,4.5\n");
    }
}
