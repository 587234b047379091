//! `--parameters FILE.json`: parameters whose types are given, where `-D` has to guess them.

use serde_json::Value as Json;

use crate::base::{Error, Result, Source, Value};

pub fn read(file: &str) -> Result<Vec<(String, Value)>> {
    let refuse = |cause: String| {
        Error::input(format!("{file}: {cause}"))
            .hint(r#"parameters are one object, such as {"room": 6, "city": "Oslo"}"#)
    };
    let parsed = serde_json::from_str(&Source::read(file)?.text).map_err(|cause| refuse(cause.to_string()))?;
    let Json::Object(object) = parsed else { return Err(refuse("this is not an object".to_owned())) };
    let typed = |(name, own): (String, Json)| {
        let value = match own {
            Json::Null => Value::Null,
            Json::Bool(truth) => Value::Boolean(truth),
            Json::Number(own) if let Some(whole) = own.as_i64() => Value::Integer(whole),
            Json::Number(own) if let Some(real) = own.as_f64().filter(|_| own.is_f64()) => Value::Real(real),
            Json::String(text) => Value::Text(text),
            _ => return Err(refuse(format!("`{name}` is not a number of 64 bits, a text, a truth value or null"))),
        };
        Ok((name, value))
    };
    object.into_iter().map(typed).collect()
}
