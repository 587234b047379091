//! Parquet files of plain columns.

use chrono::{DateTime, TimeDelta};
use parquet::basic::{LogicalType, TimeUnit};
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::Field;

use super::typing::flag;
use super::unpack::{check_size, damaged};
use super::workbook::{clock, moment};
use super::{File, Loaded};
use crate::base::datum::hex;
use crate::base::{Datum, Error, Result};

/// What pandas calls an index with no name.
const UNNAMED_INDEX: &str = "__index_level_";

fn timestamp(since_1970: TimeDelta, logical: Option<&LogicalType>) -> Option<Datum> {
    let at = DateTime::UNIX_EPOCH.checked_add_signed(since_1970)?.naive_utc();
    let is_utc = matches!(logical, Some(LogicalType::Timestamp(own)) if own.is_adjusted_to_u_t_c);
    Some(Datum::text(&if is_utc { format!("{at}Z") } else { moment(at) }))
}

fn unit(count: i64, unit: &TimeUnit) -> Option<TimeDelta> {
    match unit {
        TimeUnit::MILLIS => TimeDelta::try_milliseconds(count),
        TimeUnit::MICROS => Some(TimeDelta::microseconds(count)),
        TimeUnit::NANOS => Some(TimeDelta::nanoseconds(count)),
    }
}

/// None for a value that is out of range or of a type with no counterpart.
fn datum(field: &Field, logical: Option<&LogicalType>) -> Option<Datum> {
    let time = |since_midnight: TimeDelta| Datum::text(&clock(since_midnight));
    Some(match (field, logical) {
        (Field::Null, _) => Datum::Null,
        (Field::Bool(truth), _) => Datum::text(flag(*truth)),
        (
            Field::Long(count) | Field::TimestampMillis(count) | Field::TimestampMicros(count),
            Some(LogicalType::Timestamp(own)),
        ) => timestamp(unit(*count, &own.unit)?, logical)?,
        (Field::Long(count), Some(LogicalType::Time(own))) => time(unit(*count, &own.unit)?),
        (Field::Int(count), Some(LogicalType::Time(own))) => time(unit((*count).into(), &own.unit)?),
        (Field::TimestampMillis(count), _) => timestamp(TimeDelta::try_milliseconds(*count)?, None)?,
        (Field::TimestampMicros(count), _) => timestamp(TimeDelta::microseconds(*count), None)?,
        (Field::Date(days), _) => timestamp(TimeDelta::days((*days).into()), None)?,
        (Field::TimeMillis(count), _) => time(TimeDelta::milliseconds((*count).into())),
        (Field::TimeMicros(count), _) => time(TimeDelta::microseconds(*count)),
        (Field::Int(whole), _) => Datum::Int((*whole).into()),
        (Field::Long(whole), _) => Datum::Int(*whole),
        (
            Field::Byte(_) | Field::Short(_) | Field::UByte(_) | Field::UShort(_) | Field::UInt(_) | Field::ULong(_),
            _,
        ) => Datum::Int(field.to_string().parse().ok()?),
        (Field::Double(value), _) => Datum::real(*value),
        // The decimal that a narrow float shows, and not the nearest wide float.
        (Field::Float(value), _) => Datum::real(value.to_string().parse().ok()?),
        (Field::Float16(value), _) => Datum::real(value.to_string().parse().ok()?),
        (Field::Decimal(own), _) => {
            let digits = num_bigint::BigInt::from_signed_bytes_be(own.data());
            Datum::parse_number(&if own.scale() == 0 {
                digits.to_string()
            } else {
                format!("{digits}e{}", -own.scale())
            })?
        }
        (Field::Str(text), _) => Datum::text(text),
        (Field::Bytes(bytes), Some(LogicalType::Uuid)) if bytes.len() == 16 => Datum::text(
            &[0..4, 4..6, 6..8, 8..10, 10..16].map(|part| hex(&bytes.data()[part])).join("-").to_lowercase(),
        ),
        (Field::Bytes(bytes), _) => Datum::blob(bytes.data()),
        _ => return None,
    })
}

impl File<'_> {
    pub(super) fn parquet(&mut self, bytes: Vec<u8>) -> Result<Loaded> {
        let name = self.name;
        let fault = |cause: parquet::errors::ParquetError| match cause.to_string().to_lowercase().contains("brotli") {
            true => Error::unsupported(format_args!("the Brotli compression of {name}"))
                .hint("write it with Snappy or Zstandard"),
            false => damaged(name, "a Parquet file", &cause),
        };
        let reader = SerializedFileReader::new(bytes::Bytes::from(bytes)).map_err(fault)?;
        let (groups, schema) = (reader.metadata().row_groups(), reader.metadata().file_metadata().schema_descr());
        if let Some(nested) = schema.root_schema().get_fields().iter().find(|own| own.is_group()) {
            return Err(Error::unsupported(format_args!("the nested column `{}` of {name}", nested.name()))
                .hint("leave it out, or give each of its values a row"));
        }
        let cell_bytes =
            groups.iter().map(|own| own.num_rows() as f64).sum::<f64>() * schema.num_columns() as f64 * 8.0;
        let size = cell_bytes.max(groups.iter().map(|own| own.total_byte_size() as f64).sum());
        check_size(name, size).and_then(|()| self.budget.reserve(size * 4.0, || format!("reading {name}")))?;
        let is_data = |column: &str| !column.starts_with(UNNAMED_INDEX);
        let mut cells = Vec::new();
        for (number, row) in (1_usize..).zip(reader.get_row_iter(None).map_err(fault)?) {
            let row = row.map_err(fault)?;
            for ((column, field), own) in row.get_column_iter().zip(schema.columns()).filter(|own| is_data(own.0.0)) {
                let refusal =
                    || Error::unsupported(format_args!("the value in row {number} of the column `{column}` of {name}"));
                cells.push(datum(field, own.logical_type_ref()).ok_or_else(refusal)?);
            }
            if number.is_multiple_of(8192) {
                self.budget.check()?;
            }
        }
        let columns = schema.columns().iter().map(|own| own.name()).filter(|column| is_data(column));
        self.typed_table(self.table, columns.map(String::from).collect(), cells)
    }
}
