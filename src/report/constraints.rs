//! What there is to say of the constraints: the room that a solution leaves, or the rows that clash.

use maud::{Markup, html};

use super::axis::label;
use super::pictures::amount;
use super::{named_values, shortened};
use crate::base::Table;
use crate::session::{Answer, Broken, Margin};
use crate::verify::{Reading, Room};

/// The most rows that are listed for one constraint.
const LISTED: usize = 500;
/// The rows of a gauge that are shown before a click.
const UNFOLDED: usize = 4;

fn listed(all: &[Broken]) -> Markup {
    let row = |table: &Table| named_values(table.columns().iter().zip(&table.cells));
    html! {
        @for broken in all {
            h3 { (broken.constraint) " " small { (broken.file) ":" (broken.line) } }
            ul.rows {
                @for instance in broken.rows.iter().take(LISTED) {
                    li { @for table in instance { span { b { (table.name()) } " " (row(table)) } " " } }
                }
                @if broken.rows.len() > LISTED { li { "and " (broken.rows.len() - LISTED) " more" } }
            }
        }
    }
}

pub fn clash(answer: &Answer) -> Markup {
    html! {
        @if let Some((conflict, is_minimal)) = &answer.conflict {
            section.conflict {
                h2 { "What clashes" }
                p {
                    "These cannot hold together"
                    @if *is_minimal { ", and none of them can be left out." }
                    @else { ". The search was stopped, so some of them may not be needed." }
                }
                (listed(conflict))
            }
        }
        @if let Some(violations) = &answer.violations {
            section.conflict {
                h2 { "The nearest miss" }
                p { "The tables below are no solution. They break these." }
                (listed(violations))
            }
        }
    }
}

/// The smaller side as a share of the larger, where both are amounts.
fn bar(reading: &Reading) -> Option<Markup> {
    let [a, b] = [amount(&reading.sides[0])?, amount(&reading.sides[1])?];
    (a.min(b) >= 0.0 && a.max(b) > 0.0).then(|| html! { progress value=(a.min(b)) max=(a.max(b)) {} })
}

fn readings(room: &Room, readings: &[Reading]) -> Markup {
    html! {
        table.readings {
            @for reading in readings {
                tr.tight[reading.room <= 0.0] {
                    td.place { (named_values(reading.place.iter().map(|own| (&own.0, &own.1)))) }
                    td.number { (reading.sides[0].to_string()) " against " (reading.sides[1].to_string()) }
                    td.bar { @if let Some(bar) = bar(reading) { (bar) } }
                    td.number.room {
                        @if reading.room <= 0.0 { "no room" }
                        @else { (label(reading.room)) @if let Some(unit) = room.unit { " " (unit) } " to spare" }
                    }
                }
            }
        }
    }
}

fn gauge(room: &Room) -> Markup {
    let (first, more) = room.tightest.split_at(room.tightest.len().min(UNFOLDED));
    html! {
        p {
            code title=(room.text) { (shortened(&room.text, 160)) }
            @if room.rows > 1 { " has no room left in " (room.tight) " of " (room.rows) " cases." }
        }
        (readings(room, first))
        @if !more.is_empty() { details { summary { "The next " (more.len()) } (readings(room, more)) } }
    }
}

pub fn margins(all: &[Margin]) -> Markup {
    html! {
        @if !all.is_empty() {
            section.margins {
                h2 { "Room left in each constraint" }
                @for margin in all {
                    @let measured = Vec::from_iter(margin.rooms.iter().flatten().filter(|room| room.rows > 0));
                    h3 { (margin.constraint) " " small { "line " (margin.line) } }
                    @for room in &measured { (gauge(room)) }
                    @if margin.rooms.iter().any(Option::is_none) { p { "It holds. Its room could not be measured in time." } }
                    @else if measured.is_empty() { p { "It holds, and compares no amounts." } }
                }
            }
        }
    }
}
