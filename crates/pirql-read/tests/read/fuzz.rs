//! Runs the text readers' fuzz targets on their seeds, and on what the fuzzer has found.

#[path = "../../../../fuzz/replay.rs"]
mod replay;
#[path = "../../../../fuzz/src/text.rs"]
mod text;

use self::replay::check_target;
use self::text::check_text;

#[test]
fn delimited_text() {
    check_target("csv", |input| check_text("csv", input));
}

#[test]
fn json() {
    check_target("json", |input| check_text("json", input));
}
