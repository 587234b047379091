//! Splits delimited text into records. Unlike the usual CSV libraries it tells which fields were quoted, and it
//! refuses a quote that is never closed, where they would silently take the rest of the file as one field.

use std::borrow::Cow;

#[derive(Clone, Copy)]
pub struct Field<'a> {
    /// Without its quotes, and if it has none, without the spaces around it.
    pub raw: &'a str,
    pub quoted: bool,
}

impl<'a> Field<'a> {
    pub fn text(&self) -> Cow<'a, str> {
        if self.quoted && self.raw.contains('"') { self.raw.replace("\"\"", "\"").into() } else { self.raw.into() }
    }
}

pub fn trim(text: &str) -> &str {
    text.trim_matches(|c: char| c.is_whitespace() || c == '\u{200b}' || c == '\u{feff}')
}

#[derive(Clone)]
pub struct Records<'a> {
    pub rest: &'a str,
    pub delimiter: u8,
}

impl<'a> Records<'a> {
    /// Appends the fields of the next record, and says whether there was one. An error has the text at fault, and its cause.
    pub fn read(&mut self, fields: &mut Vec<Field<'a>>) -> Result<bool, (&'a str, &'static str)> {
        if self.rest.is_empty() {
            return Ok(false);
        }
        let delimiter = self.delimiter;
        let field_end =
            |text: &str| text.bytes().position(|byte| byte == delimiter || byte == b'\n').unwrap_or(text.len());
        loop {
            let mut end = field_end(self.rest);
            let raw = trim(&self.rest[..end]);
            if raw.starts_with('"') {
                let start = self.rest.find('"').unwrap_or(0);
                let mut close = start + 1;
                loop {
                    close += self.rest[close..]
                        .find('"')
                        .ok_or((&self.rest[start..=start], "this quote is never closed"))?;
                    if !self.rest[close + 1..].starts_with('"') {
                        break;
                    }
                    close += 2;
                }
                end = close + 1 + field_end(&self.rest[close + 1..]);
                if !trim(&self.rest[close + 1..end]).is_empty() {
                    return Err((
                        &self.rest[start..end],
                        "this field has text after its closing quote; a quote inside a quoted field is written twice",
                    ));
                }
                fields.push(Field { raw: &self.rest[start + 1..close], quoted: true });
            } else {
                fields.push(Field { raw, quoted: false });
            }
            let is_last = self.rest.as_bytes().get(end) != Some(&delimiter);
            self.rest = &self.rest[(end + 1).min(self.rest.len())..];
            if is_last {
                return Ok(true);
            }
        }
    }
}
