//! Maps values to pixels, and chooses round values to mark.

#[derive(Clone, Copy)]
pub struct Axis {
    pub low: f64,
    pub high: f64,
    pixels: [f64; 2],
}

/// Round lengths of time in seconds, from a minute to a year.
const TIME_STEPS: [f64; 12] =
    [60.0, 300.0, 900.0, 1800.0, 3600.0, 10800.0, 21600.0, 86400.0, 172800.0, 604800.0, 2419200.0, 31449600.0];
const MOST_MARKS: f64 = 8.0;

impl Axis {
    /// The least of the values is at the first pixel. A single value is in the middle.
    pub fn over(values: impl IntoIterator<Item = f64>, pixels: [f64; 2]) -> Axis {
        let widen = |(low, high): (f64, f64), value: f64| (low.min(value), high.max(value));
        match values.into_iter().fold((f64::INFINITY, f64::NEG_INFINITY), widen) {
            (low, high) if low < high => Axis { low, high, pixels },
            (only, _) if only.is_finite() => {
                let margin = (only.abs() / 100.0).max(1.0);
                Axis { low: only - margin, high: only + margin, pixels }
            }
            _ => Axis { low: 0.0, high: 1.0, pixels },
        }
    }

    /// A value beyond the axis is at its end.
    pub fn pixel(self, value: f64) -> f64 {
        let share = ((value - self.low) / (self.high - self.low)).clamp(0.0, 1.0);
        tenths(self.pixels[0] + share * (self.pixels[1] - self.pixels[0]))
    }

    /// The multiples of 1, 2 or 5 times a power of ten, no finer than `finest`.
    pub fn marks(self, finest: f64) -> Vec<f64> {
        let least = ((self.high - self.low) / MOST_MARKS).max(finest);
        let power = 10f64.powf(least.log10().floor());
        self.multiples(
            [1.0, 2.0, 5.0].iter().map(|own| own * power).find(|&step| step >= least).unwrap_or(power * 10.0),
        )
    }

    pub fn time_marks(self, finest: f64) -> Vec<f64> {
        let least = ((self.high - self.low) / MOST_MARKS).max(finest);
        self.multiples(TIME_STEPS.into_iter().find(|&step| step >= least).unwrap_or(least))
    }

    fn multiples(self, step: f64) -> Vec<f64> {
        let first = (self.low / step).ceil();
        (0..=MOST_MARKS as u32).map(|at| (first + f64::from(at)) * step).filter(|&mark| mark <= self.high).collect()
    }
}

pub fn tenths(pixel: f64) -> f64 {
    (pixel * 10.0).round() / 10.0
}

/// A number without the noise of binary fractions.
pub fn label(number: f64) -> String {
    (format!("{number:.13e}").parse::<f64>().unwrap_or(number) + 0.0).to_string()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn marks_are_round_and_inside() {
        let labels = |axis: Axis| Vec::from_iter(axis.marks(0.0).into_iter().map(label));
        assert_eq!(labels(Axis::over([0.05, 0.42], [0.0, 1.0]))[..3], ["0.05", "0.1", "0.15"]);
        assert_eq!(labels(Axis::over([-3.0, 97.0], [0.0, 1.0])), ["0", "20", "40", "60", "80"]);
        assert_eq!(Axis::over([7.0], [0.0, 100.0]).pixel(7.0), 50.0);
    }
}
