#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| npalgc::fuzzing::data(bytes, "col"));
