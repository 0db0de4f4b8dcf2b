//! What HTTP responses carry beside answers.

use crate::assault::assault;
use crate::sample::HEADER;

use pirql_protocol::Digest;
use pirql_protocol::http::{Problem, Status, Version, printable};

#[test]
fn statuses_problems_and_digests() {
    let status = Status {
        server: 2,
        versions: vec![
            Version {
                digest: HEADER.digest,
                catalog_bytes: 900
            };
            2
        ],
        supports: vec![pirql_protocol::http::PROFILES.to_owned()],
    };
    assault(status.to_json().as_bytes(), |bytes| {
        Status::parse(bytes).is_ok_and(|status| status.to_json().is_ascii())
    });
    let problem = Problem {
        code: "busy".to_owned(),
        message: "try\n\u{1b}[2J again \u{202e}".to_owned(),
    };
    assault(problem.to_json().as_bytes(), |bytes| {
        let Some(problem) = Problem::parse(bytes) else {
            return false;
        };
        assert!(
            printable(&problem.message)
                .bytes()
                .all(|byte| (b' '..=b'~').contains(&byte))
        );
        true
    });
    assault(HEADER.digest.to_string().as_bytes(), |bytes| {
        String::from_utf8_lossy(bytes).parse::<Digest>().is_ok()
    });
}

#[test]
fn a_server_spells_what_it_supports_as_the_protocol_page_does() {
    let digest = HEADER.digest;
    let json = format!(
        r#"{{"server": 0, "versions": [{{"digest": "{digest}", "catalog_bytes": 9}}],
            "supports": ["profiles", "joins", "later"]}}"#
    );
    let status = Status::parse(json.as_bytes()).unwrap();
    assert!(status.supports_profiles() && status.supports_joins());
}
