//! Passwords, and where a gateway will listen.

use pirql_gateway::{Config, Password, StartError};
use pirql_tests::postgres::Postgres;

use crate::support::Running;

#[tokio::test]
async fn only_the_password_lets_a_client_in() {
    let gateway = Running::start().await;
    for wrong in ["", "guess", &gateway.password()[1..]] {
        let login = Postgres::connect(gateway.address, wrong, &[]).await;
        assert_eq!(login.err().unwrap().code, "28P01");
    }

    let names = [("user", "anyone"), ("database", "any thing")];
    let login = Postgres::connect(gateway.address, gateway.password(), &names).await;
    let mut client = login.unwrap();
    let replies = client
        .query("SELECT current_user, current_database()")
        .await;
    assert_eq!(replies.ok(), ["anyone|any thing"]);
}

#[tokio::test]
async fn a_statement_in_the_place_of_a_proof_is_not_run() {
    let gateway = Running::start().await;
    let mut client = Postgres::open(gateway.address).await;
    client.outgoing.extend(b"\0\0\0\x10\0\x03\0\0user\0a\0\0");
    let replies = client.query("SELECT count(*) FROM t WHERE k = 1").await;
    assert_eq!((replies.kinds.as_str(), replies.code()), ("RE", "08P01"));
    assert_eq!(gateway.seen(), []);
}

#[test]
fn only_loopback_does_without_tls() {
    let check = |address: &str| Config::new(address.parse().unwrap(), Password::random()).check();
    for address in ["127.0.0.1:1", "[::1]:1", "[::ffff:127.0.0.1]:1"] {
        assert!(check(address).is_ok(), "{address}");
    }
    for address in ["0.0.0.0:1", "[::]:1", "192.0.2.1:1"] {
        assert!(matches!(check(address), Err(StartError::Unencrypted(_))));
    }
}

#[test]
fn a_password_file_is_one_line_however_it_was_saved() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let read = |content: &[u8]| {
        std::fs::write(&file, content).unwrap();
        Password::from_file(file.path())
    };
    for content in ["pâss word", "pâss word\n", "\u{feff}pâss word\r\n\r\n"] {
        assert_eq!(read(content.as_bytes()).unwrap().reveal(), "pâss word");
    }
    for content in [&b""[..], b"\n", b"a\nb", b"\xff\xfea\0", &[b'a'; 1025]] {
        assert!(matches!(
            read(content),
            Err(StartError::NotAPassword { .. })
        ));
    }
    assert_eq!(format!("{:?}", read(b"secret").unwrap()), "Password(..)");
}
