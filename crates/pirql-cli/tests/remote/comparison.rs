//! Random statements against DataFusion, over HTTP and over TLS.

use pirql::{Client, Error, Health};
use pirql_tests::{Oracle, RandomTable, Statement};
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};

use crate::fleet::{
    Fleet, POINT, Server, assert_has, cluster, connect, counted, refusal, run, sql,
};

/// A certificate authority, whose certificate is in a file.
struct Authority {
    issuer: CertifiedIssuer<'static, KeyPair>,
    path: String,
}

impl Authority {
    fn new(fleet: &Fleet, name: &str) -> Self {
        let mut params = CertificateParams::default();
        params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        params.distinguished_name.push(DnType::CommonName, name);
        let issuer = CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap();
        Self {
            path: fleet.write(&format!("{name}.pem"), &issuer.pem()),
            issuer,
        }
    }

    /// Starts the fleet's next server, with a certificate for `host` and the token `token-ID`.
    async fn start(&self, fleet: &mut Fleet, host: &str) {
        let (id, key) = (fleet.servers.len(), KeyPair::generate().unwrap());
        let certificate = CertificateParams::new([host.to_owned()])
            .unwrap()
            .signed_by(&key, &self.issuer)
            .unwrap();
        let certificate = fleet.write(&format!("{id}.pem"), &certificate.pem());
        let key = fleet.write(&format!("{id}.key"), &key.serialize_pem());
        let token = fleet.write(&format!("{id}.token"), &format!("token-{id}\n"));
        let flags = [
            "--tls-cert",
            &certificate,
            "--tls-key",
            &key,
            "--token-file",
            &token,
        ];
        fleet
            .servers
            .push(Server::start(&fleet.folder(0), id, &flags).await);
    }
}

async fn compare(client: &Client, table: &RandomTable, first_shape: u64) {
    let (oracle, mut plans) = (Oracle::of(table).await, Vec::new());
    for (shape, field) in
        (first_shape..first_shape + 30).zip(table.batch.schema_ref().fields().iter().cycle())
    {
        for statement in [
            Statement::random(table, shape, 0),
            Statement::keyed(table, &[field.name()], shape, 0),
        ] {
            let result = oracle.check(client, statement).await;
            assert_eq!(result.stats().faults, []);
            plans.push(result.stats().plan.clone());
        }
    }
    plans.push(
        oracle
            .check(client, "SELECT flag, count(*) FROM t GROUP BY flag")
            .await
            .stats()
            .plan
            .clone(),
    );
    for plan in ["lookup", "scan"] {
        assert!(plans.iter().any(|used| used == plan), "{plans:?}");
    }
    assert!(
        client
            .servers()
            .await
            .iter()
            .all(|server| server.health == Health::Healthy)
    );
    assert_eq!(client.flush().await, []);
}

#[tokio::test]
async fn over_http() {
    for (seed, [servers, privacy, bits]) in (0..).zip([[4, 1, 64], [2, 1, 64], [5, 2, 256]]) {
        let table = RandomTable::random(seed, 300);
        let fleet = Fleet::start(
            &table
                .builder()
                .servers(servers)
                .privacy(privacy)
                .field_bits(bits),
            &[],
        )
        .await;
        compare(&connect(&fleet.urls()).await, &table, 100 * seed).await;
    }
}

#[tokio::test]
async fn over_tls_with_tokens() {
    let table = RandomTable::random(7, 300);
    let mut fleet = Fleet::unstarted(&table.builder()).await;
    let authority = Authority::new(&fleet, "authority");
    for _ in 0..4 {
        authority.start(&mut fleet, "127.0.0.1").await;
    }
    let cluster = (0..4).fold(cluster(&fleet.urls()), |cluster, id| {
        cluster.token(id, format!("token-{id}"))
    });
    assert!(!format!("{cluster:?}").contains("token-"));
    compare(
        &cluster.tls_ca(&authority.path).connect().await.unwrap(),
        &table,
        700,
    )
    .await;
}

#[tokio::test]
async fn the_command_takes_flags_or_a_cluster_file() {
    let mut fleet = Fleet::unstarted(&counted(50, 3).servers(2)).await;
    let authority = Authority::new(&fleet, "authority");
    for _ in 0..2 {
        authority.start(&mut fleet, "localhost").await;
    }
    let urls: Vec<_> = fleet
        .urls()
        .iter()
        .map(|url| url.replace("127.0.0.1", "localhost"))
        .collect();
    let tokens = fleet.write("tokens", "token-0\ntoken-1\n");
    let table = |id: usize| {
        format!(
            "[[server]]\nurl = '{}'\ntoken_file = '{id}.token'\n",
            urls[id]
        )
    };
    let file = fleet.write(
        "cluster.toml",
        &format!("tls_ca = 'authority.pem'\n{}{}", table(0), table(1)),
    );
    for command in [
        sql(
            &urls,
            &[
                "--tls-ca",
                &authority.path,
                "--token-file",
                &tokens,
                "--stats",
                "-c",
                POINT,
            ],
        ),
        sql(&[], &["--cluster", &file, "--stats", "-c", POINT]),
    ] {
        let ran = run(command).await;
        assert_eq!(
            (ran.code, ran.out.lines().last()),
            (0, Some("1,3")),
            "{}",
            ran.err
        );
        assert_has(&ran.err, r#""backend":"#);
    }
    let one_token = fleet.write("one", "token-0\n");
    for flags in [
        ["--token-file", &one_token],
        ["--index", "id"],
        ["--backend", "cpu"],
        ["--cluster", &file],
    ] {
        let ran = run(sql(&urls, &flags)).await;
        assert_eq!(ran.code, 2, "{}", ran.err);
        assert_has(&ran.err, flags[0]);
    }
    let misspelt = fleet.write(
        "bad.toml",
        "[[server]]\nurl = 'https://localhost'\ntoken = 'hush'\n",
    );
    let ran = run(sql(&[], &["--cluster", &misspelt])).await;
    assert_has(&ran.err, "line 3: unknown field `token`");
    assert!(!ran.err.contains("hush"));
}

#[tokio::test]
async fn a_wrong_certificate_is_refused() {
    let mut fleet = Fleet::unstarted(&counted(50, 3).servers(2)).await;
    let (own, other) = (
        Authority::new(&fleet, "own"),
        Authority::new(&fleet, "other"),
    );
    own.start(&mut fleet, "127.0.0.1").await;
    other.start(&mut fleet, "127.0.0.1").await;
    let with_tokens = |urls: &[String]| cluster(urls).token(0, "token-0").token(1, "token-1");
    let (urls, trusting_own) = (fleet.urls(), with_tokens(&fleet.urls()).tls_ca(&own.path));

    assert_has(
        &refusal(trusting_own.clone()).await,
        "server 1: cannot verify",
    );
    assert!(
        with_tokens(&urls).connect().await.is_err(),
        "the system knows neither authority"
    );
    let misnamed = with_tokens(&[urls[0].replace("127.0.0.1", "localhost"), urls[1].clone()]);
    assert_has(
        &refusal(misnamed.tls_ca(&own.path).server_tls_ca(1, &other.path)).await,
        "server 0: cannot verify",
    );
    let plain = with_tokens(&[urls[0].clone(), urls[1].replace("https", "http")]);
    assert_has(&refusal(plain.tls_ca(&own.path)).await, "http or https");
    let not_pem = with_tokens(&urls).tls_ca(fleet.write("empty.pem", ""));
    assert!(matches!(
        not_pem.connect().await,
        Err(Error::Configuration { .. })
    ));

    trusting_own
        .server_tls_ca(1, &other.path)
        .connect()
        .await
        .unwrap()
        .query(POINT)
        .await
        .unwrap();
}
