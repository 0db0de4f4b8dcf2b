//! Arbitrary and mutated bytes for every decoder: none may panic, or allocate for a length that is
//! only claimed.

mod assault;
mod catalogs;
mod derived;
mod http;
mod messages;
mod pages;
mod sample;

/// A system grants a huge allocation that is never touched, so all other tests run again where it cannot.
#[cfg(target_os = "linux")]
#[test]
fn all_of_these_fit_in_a_small_address_space() {
    const LIMITED: &str = "PIRQL_TEST_LIMITED";
    if std::env::var_os(LIMITED).is_some() {
        return assert!(
            std::hint::black_box(&mut Vec::<u8>::new())
                .try_reserve(512 << 20)
                .is_err()
        );
    }
    let mut command = std::process::Command::new("sh");
    command
        .args(["-c", "ulimit -v 400000 && exec \"$0\" --test-threads 1"])
        .arg(std::env::current_exe().unwrap());
    let output = command.env(LIMITED, "1").output().unwrap();
    let (out, err) = (
        String::from_utf8_lossy(&output.stdout),
        String::from_utf8_lossy(&output.stderr),
    );
    assert!(
        output.status.success() && out.contains("test messages::queries ... ok"),
        "{out}\n{err}"
    );
}
