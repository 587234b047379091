//! `--unpivot`: a wide table, such as people by days, as one row for each filled cell.

use crate::base::error::plural;
use crate::base::{Error, Result};

#[derive(Clone, Debug)]
pub struct Unpivot {
    pub table: String,
    /// For the leading columns that stay, then for the heading, then for the value.
    pub columns: Vec<String>,
}

impl Unpivot {
    pub fn parse(text: &str) -> std::result::Result<Self, &'static str> {
        let (table, names) = text.split_once('=').unwrap_or_default();
        let columns = Vec::from_iter(names.split(',').map(|name| name.trim().to_owned()));
        let is_valid = !table.is_empty() && columns.len() >= 3 && !columns.contains(&String::new());
        is_valid
            .then(|| Self { table: table.to_owned(), columns })
            .ok_or("expected TABLE=KEY,…,HEADING,VALUE, such as rota=name,day,shift")
    }

    /// The cells of the long table.
    pub fn cells<T: Copy>(&self, header: &[T], cells: &[T], is_filled: impl Fn(&T) -> bool) -> Result<Vec<T>> {
        let keys = self.columns.len() - 2;
        if header.len() <= keys {
            let width = plural(header.len(), "column");
            return Err(Error::input(format!(
                "--unpivot keeps {} of `{}`, which has only {width}",
                plural(keys, "column"),
                self.table
            )));
        }
        let mut long = Vec::new();
        for row in cells.chunks_exact(header.len()) {
            for (heading, value) in header.iter().zip(row).skip(keys).filter(|own| is_filled(own.1)) {
                long.extend(row[..keys].iter().chain([heading, value]));
            }
        }
        Ok(long)
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn each_filled_cell_becomes_a_row() {
        let unpivot = super::Unpivot::parse("t=who,day,shift").unwrap();
        let long =
            unpivot.cells(&["", "Mon", "Tue"], &["Bo", "", "late", "Al", "early", "off"], |cell| !cell.is_empty());
        assert_eq!(long.unwrap(), ["Bo", "Tue", "late", "Al", "Mon", "early", "Al", "Tue", "off"]);
    }
}
