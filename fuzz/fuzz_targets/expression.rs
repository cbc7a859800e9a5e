#![no_main]

const FRAMES: [(&str, &str); 3] = [
    ("static", include_str!("../frames/static.yaml")),
    ("horizon", include_str!("../frames/horizon.yaml")),
    ("implicit", include_str!("../frames/implicit.yaml")),
];

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| solvesmith::fuzzing::expression(bytes, &FRAMES));
