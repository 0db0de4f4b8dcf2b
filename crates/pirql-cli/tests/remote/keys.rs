//! The kinds of TLS key that a server can use, and what it says of the others.

use std::path::Path;
use std::process::Command;

use pirql_server::http::{Config, Tls};

use crate::fleet::{Fleet, POINT, Server, assert_has, cluster, counted, refusal};

pub(crate) const P_256: &str = "-algorithm EC -pkeyopt ec_paramgen_curve:P-256";
pub(crate) const P_521: &str = "-algorithm EC -pkeyopt ec_paramgen_curve:P-521";

/// Runs `openssl` in a folder. The arguments are separated by spaces.
fn openssl(folder: &Path, arguments: &str) {
    let output = Command::new("openssl")
        .args(arguments.split_whitespace())
        .current_dir(folder)
        .output()
        .expect("these tests need openssl");
    assert!(output.status.success(), "{arguments}: {output:?}");
}

/// Makes `NAME.key` with these options of `openssl genpkey`, and its certificate `NAME.pem`.
pub(crate) fn make_identity(folder: &Path, name: &str, key_options: &str) -> Tls {
    openssl(folder, &format!("genpkey {key_options} -out {name}.key"));
    openssl(
        folder,
        &format!(
            "req -x509 -key {name}.key -subj /CN={name} -addext subjectAltName=IP:127.0.0.1 \
             -addext basicConstraints=critical,CA:FALSE -out {name}.pem"
        ),
    );
    Tls {
        certificate: folder.join(format!("{name}.pem")),
        key: folder.join(format!("{name}.key")),
    }
}

/// Why a server does not start with these two files of a folder.
fn complaint(folder: &Path, certificate: &str, key: &str) -> String {
    let mut config = Config::new(folder.join("none"), 0, "127.0.0.1:0".parse().unwrap());
    config.tls = Some(Tls {
        certificate: folder.join(certificate),
        key: folder.join(key),
    });
    match pirql_server::http::Server::bind(&config) {
        Ok(_) => panic!("the server started"),
        Err(error) => error.to_string(),
    }
}

#[tokio::test]
async fn every_kind_of_key_that_the_error_recommends_works() {
    let kinds = [
        P_256,
        "-algorithm EC -pkeyopt ec_paramgen_curve:P-384",
        "-algorithm ed25519",
        "-algorithm RSA -pkeyopt rsa_keygen_bits:2048",
        "-algorithm RSA -pkeyopt rsa_keygen_bits:3072",
        "-algorithm RSA -pkeyopt rsa_keygen_bits:4096",
    ];
    let folder = tempfile::tempdir().unwrap();
    let builder = counted(50, 3).servers(kinds.len() as u32);
    let mut fleet = Fleet::unstarted(&builder).await;

    let mut certificates = String::new();
    for (id, options) in kinds.into_iter().enumerate() {
        let tls = make_identity(folder.path(), &id.to_string(), options);
        certificates += &std::fs::read_to_string(&tls.certificate).unwrap();
        let flags = [
            "--tls-cert",
            tls.certificate.to_str().unwrap(),
            "--tls-key",
            tls.key.to_str().unwrap(),
        ];
        let server = Server::start(&fleet.folder(0), id, &flags).await;
        fleet.servers.push(server);
    }

    let cluster = cluster(&fleet.urls()).tls_ca(fleet.write("all.pem", &certificates));
    let client = cluster.connect().await.unwrap();
    client.query(POINT).await.unwrap();
    for server in client.servers().await {
        assert_eq!(server.health, pirql::Health::Healthy);
    }
}

#[test]
fn a_key_that_cannot_be_used_is_named_with_the_fix() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    make_identity(folder, "good", P_256);
    make_identity(folder, "p521", P_521);
    make_identity(
        folder,
        "rsa",
        "-algorithm RSA -pkeyopt rsa_keygen_bits:1024",
    );
    openssl(folder, "ecparam -genkey -name secp384r1 -out p384.key");
    openssl(folder, "dsaparam -genkey -out dsa.key 1024");

    // Each command of openssl writes a key, and each text is what the server must say of it.
    let cases = [
        ("pkey -in p521.key", "the curve P-521"),
        ("pkey -in p521.key -traditional", "the curve P-521"),
        ("ecparam -genkey -name secp224r1", "the curve P-224"),
        ("ecparam -genkey -name secp256k1", "the curve secp256k1"),
        ("ecparam -genkey -name brainpoolP384r1", "a Brainpool curve"),
        ("ecparam -genkey -name prime192v1", "another curve"),
        (
            "genpkey -algorithm EC -pkeyopt group:P-192",
            "another curve",
        ),
        ("ec -in good.key -no_public", "P-256 key whose public point"),
        (
            "ec -in p384.key -conv_form compressed",
            "P-384 key whose public point",
        ),
        ("ec -in good.key -param_enc explicit", "instead of its name"),
        ("genpkey -algorithm ed448", "an Ed448 key"),
        ("genpkey -algorithm x25519", "an X25519 key"),
        ("genpkey -algorithm x448", "an X448 key"),
        ("pkey -in dsa.key", "a DSA key"),
        ("pkey -in dsa.key -traditional", "a DSA key"),
        ("genpkey -algorithm RSA-PSS", "restricted to PSS"),
        ("pkey -in rsa.key", "an RSA key of another size"),
        (
            "pkey -in rsa.key -traditional",
            "an RSA key of another size",
        ),
        (
            "genpkey -algorithm RSA -pkeyopt rsa_keygen_pubexp:3",
            "exponent below 65537",
        ),
        (
            "genpkey -algorithm DH -pkeyopt group:ffdhe2048",
            "an unknown kind",
        ),
    ];
    for (command, kind) in cases {
        openssl(folder, &format!("{command} -out bad.key"));
        let complaint = complaint(folder, "p521.pem", "bad.key");
        assert_has(&complaint, kind);
        assert_has(&complaint, &format!("`openssl genpkey {P_256}`"));
        assert!(!complaint.contains("a pair"), "{complaint}");
    }
}

#[test]
fn a_usable_key_with_the_wrong_certificate_is_told_apart() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    make_identity(folder, "one", P_256);
    make_identity(folder, "other", P_256);
    assert_has(&complaint(folder, "one.pem", "other.key"), "are a pair");

    let damaged = "-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----\n";
    std::fs::write(folder.join("damaged.pem"), damaged).unwrap();
    assert_has(&complaint(folder, "damaged.pem", "one.key"), "is damaged");

    openssl(
        folder,
        "pkey -in one.key -aes128 -passout pass:hush -out locked.key",
    );
    assert_has(
        &complaint(folder, "one.pem", "locked.key"),
        "an unencrypted private key",
    );
}

#[tokio::test]
async fn an_authoritys_key_that_clients_cannot_use_is_named() {
    let folder = tempfile::tempdir().unwrap();
    let authority = make_identity(folder.path(), "authority", P_521);
    let own = make_identity(folder.path(), "own", P_256);
    openssl(
        folder.path(),
        "x509 -in own.pem -CA authority.pem -CAkey authority.key -out signed.pem",
    );

    let mut fleet = Fleet::unstarted(&counted(50, 3).servers(2)).await;
    let signed = folder.path().join("signed.pem");
    let flags = [
        "--tls-cert",
        signed.to_str().unwrap(),
        "--tls-key",
        own.key.to_str().unwrap(),
    ];
    for id in 0..2 {
        let server = Server::start(&fleet.folder(0), id, &flags).await;
        fleet.servers.push(server);
    }

    let cluster = cluster(&fleet.urls()).tls_ca(authority.certificate);
    assert_has(&refusal(cluster).await, "such as P-521");
}
