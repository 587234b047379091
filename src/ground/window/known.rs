//! Windows over rows whose order is data. Which of them are there, and in which partition, may still be guessed.

use std::ops::Range;

use super::{Call, Members};
use crate::base::{Operator, Result};
use crate::ground::cell::Cell;
use crate::ground::grounder::Grounder;
use crate::ground::limit::order;
use crate::ground::running::Prefixes;
use crate::ground::table::Table;
use crate::model::Lit;
use crate::plan::{AggregateKind, Edge, WindowKind};

/// Among more rows that tie, any two count as a tie that matters.
const PAIRED_TIES: usize = 100;

/// One partition in its order.
struct Line<'w> {
    call: Call<'w>,
    rows: Members,
    /// For each place, the places that tie with it.
    peers: Vec<Range<usize>>,
    is_certain: bool,
    /// For each place, when its row is the end of some frame.
    ends: Vec<Vec<Lit>>,
}

impl<'w> Line<'w> {
    fn new(call: Call<'w>, mut rows: Members) -> Self {
        let keys = call.sort_keys();
        let compare = |a: &(Lit, usize), b: &(Lit, usize)| order(&keys, &call.sort_cells(a.1), &call.sort_cells(b.1));
        rows.sort_by(compare);
        let mut peers: Vec<Range<usize>> = Vec::new();
        for run in rows.chunk_by(|a, b| compare(a, b).is_eq()) {
            peers.extend(std::iter::repeat_n(peers.len()..peers.len() + run.len(), run.len()));
        }
        Self {
            call,
            is_certain: rows.iter().all(|row| row.0 == Lit::TRUE),
            ends: vec![Vec::new(); rows.len()],
            rows,
            peers,
        }
    }

    /// The places of a frame, if they are the same whichever rows are there.
    fn slice(&self, at: usize, frame: [Edge; 2]) -> Option<Range<usize>> {
        let end =
            |side: usize| match frame[side] {
                Edge::Unbounded => Some(side * self.rows.len()),
                Edge::Rows(by) => (self.is_certain || (0..=1).contains(&(by + side as i64)))
                    .then(|| (at as i64 + by + side as i64).clamp(0, self.rows.len() as i64) as usize),
                Edge::Value { key, limit } if self.call.cell(self.rows[at].1, limit) != Cell::NULL => {
                    let (keys, limit) = (self.call.sort_keys(), [self.call.cell(self.rows[at].1, limit)]);
                    Some(self.rows.partition_point(|row| {
                        (order(&keys, &[self.call.cell(row.1, key)], &limit) as i64) < side as i64
                    }))
                }
                Edge::Peers | Edge::Value { .. } => Some([self.peers[at].start, self.peers[at].end][side]),
            };
        let (start, end) = (end(0)?, end(1)?);
        Some(start..end.max(start))
    }

    fn runs(&self) -> impl Iterator<Item = Range<usize>> {
        self.peers.iter().enumerate().filter(|(at, run)| run.start == *at).map(|(_, run)| run.clone())
    }

    fn terms(&self, column: Option<usize>) -> Vec<(Lit, Cell)> {
        self.rows
            .iter()
            .map(|&(when, row)| (when, column.map_or(Cell::int(1), |own| self.call.cell(row, own))))
            .collect()
    }
}

impl Grounder<'_> {
    pub(super) fn in_known_order(&mut self, call: Call, ties: &mut Vec<Lit>) -> Result<Vec<Cell>> {
        let (mut pieces, mut is_split) = (vec![Vec::new(); call.input.len()], false);
        for rows in self.partitions(call, &mut is_split)? {
            let mut line = Line::new(call, rows);
            let cells = self.along(&mut line)?;
            line.rows
                .iter()
                .zip(cells)
                .for_each(|(&(when, row), cell)| pieces[row].push((if is_split { when } else { Lit::TRUE }, cell)));
            self.ties_along(&line, ties)?;
        }
        Ok(pieces.into_iter().map(|own| self.choose(own)).collect())
    }

    /// A row whose partition is guessed is in each that it can have, under a condition.
    fn partitions(&mut self, call: Call, is_split: &mut bool) -> Result<Vec<Members>> {
        let (keys, mut table) =
            (Vec::from_iter(1..=call.function.partition.len()), Table::new(call.function.partition.len() + 1));
        for (row, &present) in call.input.present.iter().enumerate() {
            let cells = call.function.partition.iter().map(|&column| call.cell(row, column));
            table.push(present, [Cell::int(row as i64)].into_iter().chain(cells));
        }
        if let Some(split) = self.split(&table, &keys)? {
            (table, *is_split) = (split, true);
        }
        let origin = |row: usize| table.row(row)[0].known().and_then(|own| own.as_f64()).unwrap_or(0.0) as usize;
        let (count, groups) = table.group_by(&keys);
        Ok((0..count)
            .map(|group| {
                groups.of(group).iter().map(|&row| (table.present[row as usize], origin(row as usize))).collect()
            })
            .collect())
    }

    fn along(&mut self, line: &mut Line) -> Result<Vec<Cell>> {
        let (call, places) = (line.call, 0..line.rows.len());
        match call.function.kind {
            WindowKind::RowNumber => self.ranks(call, line.terms(None), places),
            WindowKind::Rank => self.ranks(call, line.terms(None), line.peers.iter().map(|run| run.start)),
            WindowKind::DenseRank => {
                let runs = Vec::from_iter(line.runs());
                let terms = runs
                    .iter()
                    .map(|run| (self.model.any(line.rows[run.clone()].iter().map(|row| row.0)), Cell::int(1)))
                    .collect();
                self.ranks(call, terms, runs.iter().enumerate().flat_map(|(at, run)| run.clone().map(move |_| at)))
            }
            WindowKind::Shift { value, by, otherwise } => places
                .map(|at| {
                    let members = Vec::from_iter(
                        self.frame_of(line, at, [Edge::Rows(by); 2])?
                            .into_iter()
                            .map(|(when, own)| (when, line.rows[own].1)),
                    );
                    let none = !self.model.any(members.iter().map(|own| own.0));
                    Ok(self.of_member(call, &members, value, (none, call.cell(line.rows[at].1, otherwise))))
                })
                .collect(),
            WindowKind::End { value, is_last } => {
                places.map(|at| self.end_of_frame(line, at, value, is_last)).collect()
            }
            WindowKind::Aggregate(kind, column) => self.aggregates_along(line, kind, column),
            WindowKind::Unused => Ok(vec![Cell::NULL; places.len()]),
        }
    }

    /// One more than the number of the first terms, for each of `lengths`.
    fn ranks(
        &mut self,
        call: Call,
        terms: Vec<(Lit, Cell)>,
        lengths: impl Iterator<Item = usize>,
    ) -> Result<Vec<Cell>> {
        let mut counts = Prefixes::new(call.aggregation(AggregateKind::Count), terms);
        lengths
            .map(|length| {
                self.prefix(&mut counts, length).and_then(|count| self.arithmetic(Operator::Add, count, Cell::int(1)))
            })
            .collect()
    }

    fn aggregates_along(&mut self, line: &Line, kind: AggregateKind, column: usize) -> Result<Vec<Cell>> {
        let (call, count, terms) = (line.call, line.rows.len(), line.terms(Some(column)));
        let mut suffixes = Prefixes::new(call.aggregation(kind), terms.iter().rev().copied().collect());
        let (mut prefixes, mut cells) = (Prefixes::new(call.aggregation(kind), terms), Vec::new());
        for at in 0..count {
            let cell = match line.slice(at, call.function.frame) {
                Some(slice) if slice.start == 0 => self.prefix(&mut prefixes, slice.end)?,
                Some(slice) if slice.end == count => self.prefix(&mut suffixes, slice.len())?,
                _ => {
                    let members = Vec::from_iter(
                        self.frame_of(line, at, call.function.frame)?
                            .into_iter()
                            .map(|(when, own)| (when, line.rows[own].1)),
                    );
                    self.over_members(call, kind, column, &members)?
                }
            };
            cells.push(self.with_own_row(call, line.rows[at].1, column, cell)?);
        }
        Ok(cells)
    }

    fn end_of_frame(&mut self, line: &mut Line, at: usize, value: usize, is_last: bool) -> Result<Cell> {
        let mut frame: Box<dyn DoubleEndedIterator<Item = (Lit, usize)>> =
            match line.slice(at, line.call.function.frame) {
                Some(slice) => Box::new(slice.map(|own| (if own == at { Lit::TRUE } else { line.rows[own].0 }, own))),
                None => Box::new(self.frame_of(line, at, line.call.function.frame)?.into_iter()),
            };
        let (mut none, mut chosen) = (Lit::TRUE, Vec::new());
        while let Some((when, own)) =
            if is_last { frame.next_back() } else { frame.next() }.filter(|_| none != Lit::FALSE)
        {
            self.tick()?;
            chosen.push((self.model.and(none, when), own));
            none = self.model.and(none, !when);
        }
        drop(frame);
        for &(when, own) in chosen.iter().filter(|own| line.peers[own.1].len() > 1) {
            line.ends[own].push(self.model.and(when, line.rows[at].0));
        }
        chosen.iter_mut().for_each(|own| own.1 = line.rows[own.1].1);
        Ok(self.of_member(line.call, &chosen, value, (none, Cell::NULL)))
    }

    /// The places in a frame, in ascending order. The row at `at` is taken to be there.
    fn frame_of(&mut self, line: &Line, at: usize, frame: [Edge; 2]) -> Result<Members> {
        if let Some(slice) = line.slice(at, frame) {
            return Ok(slice.map(|own| (if own == at { Lit::TRUE } else { line.rows[own].0 }, own)).collect());
        }
        let far = line.rows.len() as i64;
        let [first, last] =
            [(frame[0], -far), (frame[1], far)].map(|(edge, far)| if let Edge::Rows(by) = edge { by } else { far });
        let mut members = self.rows_away(line, (0..at).rev(), [-last, -first])?;
        members.reverse();
        members.extend((first <= 0 && 0 <= last).then_some((Lit::TRUE, at)));
        members.extend(self.rows_away(line, at + 1..line.rows.len(), [first, last])?);
        Ok(members)
    }

    /// Those of `places` that are from `nearest` to `furthest` rows away, by a unary counter of the rows between.
    fn rows_away(
        &mut self,
        line: &Line,
        places: impl Iterator<Item = usize>,
        [nearest, furthest]: [i64; 2],
    ) -> Result<Members> {
        let is_bounded = furthest < line.rows.len() as i64;
        let depth = if is_bounded { furthest.max(0) } else { nearest.clamp(0, line.rows.len() as i64) } as usize;
        let (mut at_least, mut members) = ([vec![Lit::TRUE], vec![Lit::FALSE; depth]].concat(), Vec::new());
        for (passed, place) in places.enumerate() {
            let is_past = if is_bounded { at_least[depth] } else { Lit::FALSE };
            if is_past == Lit::TRUE {
                break;
            }
            let is_reached = at_least.get((nearest - 1).max(0) as usize).copied().unwrap_or(Lit::FALSE);
            members.push((self.model.all([line.rows[place].0, is_reached, !is_past]), place));
            for count in (1..=depth.min(passed + 1)).rev() {
                self.tick()?;
                let reaches = self.model.and(at_least[count - 1], line.rows[place].0);
                at_least[count] = self.model.or(at_least[count], reaches);
            }
        }
        Ok(members)
    }

    fn ties_along(&mut self, line: &Line, ties: &mut Vec<Lit>) -> Result<()> {
        let function = line.call.function;
        for run in line
            .runs()
            .filter(|run| run.len() > 1 && (function.counts_rows() || matches!(function.kind, WindowKind::End { .. })))
        {
            if run.len() > PAIRED_TIES {
                let each = run
                    .clone()
                    .skip(1)
                    .map(|own| self.tie_matters(line.call, [run.start, own].map(|at| line.rows[at].1), Lit::TRUE));
                let differ = each.collect::<Result<Vec<_>>>()?;
                let parts =
                    [self.model.any(differ), self.several(&Vec::from_iter(line.rows[run].iter().map(|row| row.0)))?];
                ties.push(self.model.all(parts));
                continue;
            }
            for (a, b) in run.clone().flat_map(|a| (run.start..a).map(move |b| (a, b))) {
                let is_end = self.model.any(line.ends[a].iter().chain(&line.ends[b]).copied());
                let matters = self.tie_matters(line.call, [line.rows[a].1, line.rows[b].1], is_end)?;
                ties.push(self.model.all([line.rows[a].0, line.rows[b].0, matters]));
            }
        }
        Ok(())
    }
}
