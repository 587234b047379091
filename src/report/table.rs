//! A returned table. Only its first page is markup; the script turns the pages of a long one, from JSON.

use maud::{Markup, PreEscaped, html};

use crate::base::error::plural;
use crate::base::{Table, Value};

const PAGE: usize = 100;

fn class(value: &Value) -> Option<&'static str> {
    match value {
        Value::Null => Some("null"),
        Value::Integer(_) | Value::Real(_) | Value::Decimal(_) => Some("number"),
        _ => None,
    }
}

/// Every cell is text or null, so that no digit is lost. With no `<`, nothing in it can end its element.
fn data(table: &Table) -> String {
    let cell = |value: &Value| (*value != Value::Null).then(|| value.to_string());
    let rows = Vec::from_iter(table.rows().map(|row| Vec::from_iter(row.iter().map(cell))));
    serde_json::json!(rows).to_string().replace('<', "\\u003c")
}

pub fn paged(table: &Table) -> Markup {
    let count = table.rows().len();
    let is_numeric = |at: usize| count > 0 && table.rows().all(|row| class(&row[at]).is_some());
    html! {
        div.table data-page=(PAGE) {
            @if count > PAGE {
                div.controls {
                    input type="search" placeholder="Filter the rows" aria-label="Filter the rows";
                    button.previous type="button" { "Previous" }
                    button.next type="button" { "Next" }
                }
            }
            div.scroll {
                table {
                    thead { tr {
                        @for (at, name) in table.columns().iter().enumerate() {
                            th.number[is_numeric(at)] scope="col" { button type="button" title="Sort" { (name) } }
                        }
                    } }
                    tbody {
                        @for row in table.rows().take(PAGE) {
                            tr { @for value in row { td class=[class(value)] { (value.to_string()) } } }
                        }
                    }
                }
            }
            p.count { @if count > PAGE { "1 to " (PAGE) " of " } (plural(count, "row")) }
            script type="application/json" { (PreEscaped(data(table))) }
        }
    }
}
