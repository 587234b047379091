#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| npalgc::fuzzing::data(bytes, if bytes.len().is_multiple_of(4) { "tsv" } else { "csv" }));
