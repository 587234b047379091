//! A Gantt chart, for rows with a start and an end or a duration.

use indexmap::IndexMap;
use maud::{Markup, html};

use super::columns::{Columns, WORKERS, amount, position};
use super::{MOST_SHAPES, Palette, omission, text};
use crate::base::Value;
use crate::base::moment::{Moment, Spelling};
use crate::report::axis::{Axis, label, tenths};
use crate::report::shortened;

const STARTS: &str = "start starts started begin begins starting";
const ENDS: &str = "end ends finish finishes finished stop until done completion";
const DURATIONS: &str = "duration dur length len minutes mins hours days takes time";
const LEFT: f64 = 130.0;
const RIGHT: f64 = 880.0;
const TRACK: f64 = 26.0;
const MOST_TRACKS: usize = 300;
const DAY: f64 = 86_400.0;

struct Bar<'a> {
    row: &'a [Value],
    start: f64,
    end: f64,
}

/// The bars, and the columns of their start and of their end or duration.
fn bars<'a>(columns: &Columns<'a>) -> Option<(Vec<Bar<'a>>, [usize; 2])> {
    let is_moment = |&at: &usize| columns.spelling(at).is_some();
    let is_time = |at: &usize| columns.is_numeric(*at) || is_moment(at);
    let start = columns.named(STARTS).find(is_time).or_else(|| columns.named("from in arrive").find(is_moment))?;
    let mut ends = columns.named(ENDS).chain(columns.named("to out leave").filter(is_moment));
    let end = ends.find(|at| *at != start && is_time(at) && is_moment(at) == is_moment(&start));
    let second = end.or_else(|| columns.named(DURATIONS).find(|&at| at != start && columns.is_numeric(at)))?;
    let says = |wanted: &'static str| columns.named(wanted).any(|at| at == second);
    let unit = match columns.spelling(start) {
        None => 1.0,
        Some(_) if says("hours") => 3600.0,
        Some(_) if says("minutes mins") => 60.0,
        Some(spelling) if says("days") || spelling.fields == 0 => DAY,
        // Nothing says whether the duration is in seconds, minutes or hours.
        Some(_) => end.map(|_| 1.0)?,
    };
    let bar = |row: &'a [Value]| {
        let from = position(&row[start])?;
        let to = if end.is_some() { position(&row[second])? } else { from + amount(&row[second])? * unit };
        (to >= from && to.is_finite()).then_some(Bar { row, start: from, end: to })
    };
    Some((columns.table.rows().map(bar).collect::<Option<_>>()?, [start, second]))
}

/// Puts bars that overlap on tracks of their own.
fn tracks(mut bars: Vec<Bar>) -> Vec<Vec<Bar>> {
    bars.sort_by(|a, b| a.start.total_cmp(&b.start));
    let mut tracks: Vec<Vec<Bar>> = Vec::new();
    for bar in bars {
        match tracks.iter_mut().find(|track| track.last().is_some_and(|last| last.end <= bar.start)) {
            Some(track) => track.push(bar),
            None => tracks.push(vec![bar]),
        }
    }
    tracks
}

fn marks(axis: Axis, spelling: Option<Spelling>, is_whole: bool) -> Vec<(f64, String)> {
    let Some(spelling) = spelling else {
        return axis.marks(f64::from(is_whole)).into_iter().map(|mark| (mark, label(mark))).collect();
    };
    let marks = axis.time_marks(if spelling.fields == 0 { DAY } else { 0.0 });
    let has_time = !spelling.has_date || marks.iter().any(|mark| mark % DAY != 0.0);
    let spelling = Spelling { fields: if has_time { 2 } else { 0 }, separator: ' ', ..spelling };
    let spell =
        |mark: f64| Some(Moment { at: chrono::DateTime::from_timestamp(mark as i64, 0)?.naive_utc(), spelling });
    marks.into_iter().filter_map(|mark| Some((mark, spell(mark)?.to_string()))).collect()
}

pub fn draw(columns: &Columns) -> Option<Markup> {
    let (bars, taken) = bars(columns)?;
    let worker = columns.named(WORKERS).find(|at| !taken.contains(at));
    let lane = worker.or(columns.label(&taken));
    let caption = columns.label(&Vec::from_iter(taken.into_iter().chain(worker)));
    let (all, mut lanes) = (bars.len(), IndexMap::<String, Vec<Bar>>::new());
    bars.into_iter().take(MOST_SHAPES).for_each(|bar| lanes.entry(text(bar.row, lane)).or_default().push(bar));
    if worker.is_some() {
        lanes.sort_by(|a, _, b, _| (a.parse::<i64>().ok(), a).cmp(&(b.parse().ok(), b)));
    }
    let stacked = lanes.into_iter().flat_map(|(name, bars)| {
        tracks(bars).into_iter().enumerate().map(move |(at, track)| ((at == 0).then(|| name.clone()), track))
    });
    let stacked = Vec::from_iter(stacked.take(MOST_TRACKS));
    let drawn = || stacked.iter().flat_map(|own| &own.1);
    let axis = Axis::over(drawn().flat_map(|bar| [bar.start, bar.end]), [LEFT, RIGHT]);
    let (height, mut palette) = (TRACK * (stacked.len() + 1) as f64, Palette::default());
    Some(html! {
        figure.gantt {
            div.scroll { svg viewBox={ "0 0 920 " (height) } role="img" aria-label="A Gantt chart" {
                @for (mark, name) in marks(axis, columns.spelling(taken[0]), columns.is_whole(taken[0])) {
                    line.rule x1=(axis.pixel(mark)) x2=(axis.pixel(mark)) y1="20" y2=(height) {}
                    text.middle x=(axis.pixel(mark)) y="14" { (name) }
                }
                @for (at, (name, track)) in stacked.iter().enumerate() {
                    @let top = TRACK * (at + 1) as f64;
                    @if let Some(name) = name { text.end x=(LEFT - 10.0) y=(top + 15.0) { (shortened(name, 17)) } }
                    @for bar in track {
                        @let (x, own) = (axis.pixel(bar.start), text(bar.row, caption));
                        @let width = tenths(axis.pixel(bar.end) - x).max(2.0);
                        rect.(palette.class(&own)) x=(x) y=(top) width=(width) height=(TRACK - 4.0) rx="3" {
                            title { (columns.tip(bar.row)) }
                        }
                        @if width > 22.0 { text x=(x + 4.0) y=(top + 15.0) { (shortened(&own, width as usize / 8)) } }
                    }
                }
            } }
            figcaption {
                "Each bar is a row, by its " (columns.name(taken[0])) " and " (columns.name(taken[1])) "."
                (omission(drawn().count(), all, "rows"))
            }
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bars_share_a_track_unless_they_overlap() {
        let bars = [(3.0, 5.0), (0.0, 3.0), (2.0, 4.0)].map(|(start, end)| Bar { row: &[], start, end });
        let starts = |track: &Vec<Bar>| Vec::from_iter(track.iter().map(|bar| bar.start));
        assert_eq!(Vec::from_iter(tracks(bars.into()).iter().map(starts)), [vec![0.0, 3.0], vec![2.0]]);
    }
}
