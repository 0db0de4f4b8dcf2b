#![no_main]
libfuzzer_sys::fuzz_target!(|input: &[u8]| pirql_fuzz::json(input));
