//! Finds a row that sums up the others.

use crate::base::Datum;
use crate::database::Rows;

#[rustfmt::skip]
const LABELS: &[&str] = &[
    "total", "totals", "grand total", "subtotal", "sub-total", "sub total", "sum", "summe", "gesamt", "totaal", "totale",
    "итого", "合計", "合计",
];

fn is_label(cell: Datum) -> bool {
    let Datum::Text(text) = cell else { return false };
    let could_be = text.len() <= 14 && !text.starts_with(|c: char| c.is_ascii() && !"tTsSgG".contains(c));
    could_be && LABELS.contains(&text.trim().trim_end_matches(':').to_lowercase().as_str())
}

/// Whether the last of at least three values in a column is the sum of the others, and not simply one of them.
fn is_summed(rows: &Rows, column: usize) -> bool {
    let mut values = rows.iter().map(|row| row[column].as_f64());
    let Some(Some(last)) = values.next_back() else { return false };
    let (count, sum) =
        values.flatten().filter(|&own| own != 0.0).fold((0, 0.0), |(count, sum), own| (count + 1, sum + own));
    count >= 2 && last != 0.0 && (sum - last).abs() <= 1e-9 * last.abs()
}

/// The row, and the column that gives it away: by a label that no column repeats much, or by a last row of sums that
/// lacks a value which every other row has.
pub fn find(rows: &Rows) -> Option<(usize, usize)> {
    let (width, count) = (rows.columns.len(), rows.iter().len());
    let last = rows.iter().next_back().filter(|_| count > 1)?;
    let has_number = |row: &[Datum]| row.iter().any(|cell| cell.as_f64().is_some());
    let labelled = rows.cells.iter().position(|&cell| is_label(cell)).map(|at| (at / width, at % width));
    let is_rare = |column: usize| 2 * rows.iter().filter(|row| is_label(row[column])).count() <= count;
    let labelled = labelled.filter(|&(row, column)| has_number(&rows.cells[row * width..][..width]) && is_rare(column));
    let lacks = |column: usize| last[column].is_null() && rows.iter().take(count - 1).all(|row| !row[column].is_null());
    let summed = || (0..width).find(|&column| is_summed(rows, column)).map(|column| (count - 1, column));
    labelled.or_else(|| (0..width).any(lacks).then(summed)?)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn found(rows: &[(Option<&str>, i64)]) -> Option<(usize, usize)> {
        let cells = rows.iter().flat_map(|&(name, kg)| [name.map_or(Datum::Null, Datum::text), Datum::Int(kg)]);
        find(&Rows::inferred("t", ["name", "kg"].map(String::from), cells.collect()))
    }

    #[test]
    fn a_label_or_a_nameless_sum_is_a_total_and_a_chance_sum_is_not() {
        assert_eq!(found(&[(Some("a"), 1), (Some("Total:"), 1)]), Some((1, 0)));
        assert_eq!(found(&[(Some("a"), 1), (Some("b"), 2), (None, 3)]), Some((2, 1)));
        assert_eq!(found(&[(Some("a"), 1), (Some("b"), 2), (Some("c"), 3)]), None);
    }
}
