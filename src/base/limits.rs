//! The limits on input. `docs/limits.md` states each of them.

/// Levels of nesting in an expression, a formula or a query.
pub const NESTING: usize = 1000;
/// Values in the range of one guessed cell.
pub const RANGE: u64 = 1_000_000_000;
/// Tuples that one `a..b` in inline data may stand for.
pub const INLINE_RANGE: u64 = 50_000_000;
/// Attributes of one NP-Alg relation.
pub const ARITY: usize = 1000;
/// Operators of an NP-Alg query once its families and definitions are expanded.
pub const EXPANSION: usize = 2_000_000;
/// Row combinations that one join may go through.
pub const JOIN_STEPS: f64 = 2e10;
/// Values that one guessed expression may be tabulated over.
pub const TABULATION: usize = 2_000_000;
/// Rows that a recursive query over a guess may be able to reach.
pub const RECURSION: usize = 1_000_000;
/// Bytes that a workbook, a Parquet file or a gzipped file may unpack to.
pub const UNPACKED_BYTES: u64 = 1 << 30;
/// The magnitude of any integer in the model, which leaves room to add two of them.
pub const MAGNITUDE: i64 = 1 << 61;
/// Stack of the threads that walk trees; enough for `NESTING` levels in every stage.
pub const STACK_BYTES: usize = 256 << 20;

/// A large quantity for a message: `1,200` or `1.0e12`.
pub fn quantity(amount: f64) -> String {
    if amount >= 1e10 {
        return format!("{amount:.1e}");
    }
    let digits = format!("{amount:.0}");
    let mut grouped = String::new();
    for (position, digit) in digits.chars().enumerate() {
        if position > 0 && (digits.len() - position) % 3 == 0 {
            grouped.push(',');
        }
        grouped.push(digit);
    }
    grouped
}
