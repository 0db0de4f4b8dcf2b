//! The paper's worked example, as known answers. Its own errors are corrected as `docs/privacy.md` lists them.

use pirql::Database;
use pirql::internal::stored;
use pirql_kernels::{Backend, Columns, Cpu, Factor, Index, Scan};
use pirql_math::{
    Check, Field, Mismatch, Scheme, Selection, ServerId, Slot, Vectors, decode, sets_ending_at,
    slot_weights,
};
use pirql_protocol::catalog::{Keyword, Matrix};

use crate::support::{explained, hospital, rows};

const P: i128 = (1 << 64) - (1 << 32) + 1;

/// The paper numbers the genders, and orders its rows by those numbers.
const SCHEMA: &str = "
    CREATE OR REPLACE TABLE hospital AS
        SELECT *, CASE gender WHEN 'Male' THEN 1 WHEN 'Female' THEN 2 ELSE 3 END AS gender_id FROM hospital;
    CREATE VIEW before_june AS SELECT * FROM hospital WHERE admit_date < '2022-06-01';
    CREATE INDEX duration ON before_june (gender_id) WITH (keyword = 'gender');
    CREATE INDEX population ON hospital (gender_id) WITH (keyword = 'gender');
    CREATE INDEX patient ON hospital (patient_id);
    CREATE INDEX state ON hospital (state);";

fn keyword<'a>(database: &'a Database, name: &str) -> (&'a Keyword, Index) {
    let stored = stored(database);
    let keyword = stored
        .catalog()
        .keywords
        .iter()
        .find(|keyword| keyword.name == name)
        .unwrap();
    let array = |array| stored.array(array).unwrap();
    let columns = match &keyword.matrix {
        Matrix::Single(rows) => Columns::Single(array(rows)),
        Matrix::Listed {
            records,
            starts,
            rows,
        } => Columns::Listed {
            records: array(records),
            starts: array(starts),
            rows: array(rows),
        },
    };
    (
        keyword,
        Index::new(
            keyword.height() as usize * keyword.indexes.len(),
            6,
            columns,
        )
        .unwrap(),
    )
}

/// The matrix that the tuned kernel applies, read off with unit vectors. None of these has a zero column.
fn matrix(index: &Index, height: usize, weights: Option<&Vectors>) -> Vec<Vec<i128>> {
    let identity = (0..height * height)
        .map(|at| u64::from(at % (height + 1) == 0))
        .collect();
    let vectors = &Vectors::new(Field::Bits64, height, identity).unwrap();
    let product = Cpu::detect()
        .sparse(&Factor {
            index,
            weights,
            vectors,
        })
        .unwrap();
    (0..height)
        .map(|row| {
            (0..6)
                .map(|record| product.element(record, row)[0].into())
                .collect()
        })
        .collect()
}

#[tokio::test]
async fn the_indexes_are_the_papers_matrices() {
    let database = hospital().schema(SCHEMA).build().await.unwrap();
    let patient = [
        [1, 0, 0, 1, 0, 0],
        [0, 1, 0, 0, 0, 0],
        [0, 0, 1, 0, 1, 0],
        [0, 0, 0, 0, 0, 1],
    ];
    assert_eq!(matrix(&keyword(&database, "patient").1, 4, None), patient);
    let state = [[0, 1, 0, 0, 0, 1], [1, 0, 0, 1, 0, 0], [0, 0, 1, 0, 1, 0]];
    assert_eq!(matrix(&keyword(&database, "state").1, 3, None), state);
    let duration = [[1, 1, 0, 0, 0, 0], [0, 0, 0, 0, 0, 0], [0, 0, 0, 0, 0, 1]];
    let population = [[1, 1, 0, 1, 0, 0], [0, 0, 1, 0, 1, 0], [0, 0, 0, 0, 0, 1]];
    assert_eq!(
        matrix(&keyword(&database, "gender").1, 6, None),
        [duration, population].concat()
    );
}

#[tokio::test]
async fn each_server_holds_the_papers_bucket_at_its_coordinate() {
    let database = hospital().schema(SCHEMA).build().await.unwrap();
    for server in 0..4 {
        let (weights, x) = (
            slot_weights(Field::Bits64, 2, ServerId(server)),
            P - 1 - i128::from(server),
        );
        let bucket = [[1, 1, 0, x, 0, 0], [0, 0, x, 0, x, 0], [0, 0, 0, 0, 0, 1]];
        assert_eq!(
            matrix(&keyword(&database, "gender").1, 3, Some(&weights)),
            bucket
        );
    }
}

/// One vector asks the male duration at slot 0 and the female population at slot 1: d = t + k + u − 2.
#[tokio::test]
async fn two_selections_meet_two_indexes_and_need_degree_plus_one_answers() {
    let database = hospital().schema(SCHEMA).build().await.unwrap();
    let (index, days) = (
        &keyword(&database, "gender").1,
        &[[10, 2, 14, 2, 7, 2][..].into()],
    );
    for (field, privacy) in Field::ALL.into_iter().zip([1, 2, 1, 3]) {
        let (scheme, check, slots) = (
            Scheme::new(field, 7, privacy, 1).unwrap(),
            Check::draw(field),
            [Slot(0), Slot(1)],
        );
        let shares = scheme.share(
            3,
            &[vec![
                Selection::new(slots[0], [0]),
                Selection::new(slots[1], [1]),
            ]],
            Some(&check),
        );
        let answer = |(server, vectors)| {
            let factors = &[Factor {
                index,
                weights: Some(&slot_weights(field, 2, server)),
                vectors,
            }];
            Cpu::detect()
                .scan(&Scan {
                    factors,
                    groups: None,
                    words: days,
                })
                .unwrap()
        };
        let answers: Vec<Vectors> = scheme.server_ids().zip(&shares).map(answer).collect();
        let open = |set: Vec<usize>| {
            let set: Vec<_> = set
                .into_iter()
                .map(|at| (ServerId(at as u32), &answers[at]))
                .collect();
            decode(&set, &slots, &check, Mismatch::default())
        };
        let (degree, sets) = (privacy as usize + 2, |size| {
            (0..7).flat_map(move |newest| sets_ending_at(newest, size))
        });
        for opened in sets(degree + 1).map(|set| open(set).unwrap()) {
            assert_eq!([opened.words(0, 0), opened.words(0, 1)], [[2, 12], [2, 21]]);
        }
        assert!(sets(degree).all(|set| open(set).is_err()));
    }
}

#[tokio::test]
async fn the_hospitals_queries_under_each_plan() {
    let queries: [(&str, &[&str]); 10] = [
        (
            "SELECT SUM(days_hospitalized) FROM hospital WHERE patient_id = 3",
            &["21"],
        ),
        (
            "SELECT SUM(days_hospitalized) FROM before_june WHERE gender_id = 1",
            &["12"],
        ),
        (
            "SELECT COUNT(*) FROM before_june WHERE gender_id = 2",
            &["0"],
        ),
        ("SELECT COUNT(*) FROM hospital WHERE gender_id = 2", &["2"]),
        ("SELECT COUNT(*) FROM hospital WHERE state = 'CA'", &["2"]),
        (
            "SELECT COUNT(*) FROM hospital GROUP BY gender_id",
            &["3", "2", "1"],
        ),
        (
            "SELECT COUNT(*) FROM hospital GROUP BY state",
            &["2", "2", "2"],
        ),
        (
            "SELECT MIN(admit_date) FROM hospital WHERE state IN ('CA', 'OR', 'WA') GROUP BY state",
            &["2022-01-04", "2022-01-02", "2022-08-06"],
        ),
        (
            "SELECT MAX(admit_date) FROM hospital WHERE state IN ('CA', 'OR', 'WA') GROUP BY state",
            &["2022-05-14", "2022-07-23", "2022-09-01"],
        ),
        (
            "SELECT MEAN(days_hospitalized) FROM hospital WHERE state = 'WA'",
            &["10.5"],
        ),
    ];
    for (servers, privacy, bits) in [(4, 1, 64), (2, 1, 128), (7, 2, 256), (3, 2, 512)] {
        let client = hospital()
            .schema(SCHEMA)
            .servers(servers)
            .privacy(privacy)
            .field_bits(bits)
            .build()
            .await
            .unwrap()
            .client();
        for plan in ["auto", "lookup", "scan"] {
            for (sql, expected) in queries {
                assert_eq!(
                    rows(&client, &format!("SET plan = '{plan}'; {sql}")).await,
                    expected,
                    "{plan}: {sql}"
                );
            }
        }
    }
}

#[tokio::test]
async fn a_batched_keyword_takes_slots_where_the_degree_has_room() {
    let sql = "SELECT COUNT(*) FROM before_june WHERE gender_id = 1";
    for (servers, privacy, slots, degree) in [
        (4, 1, "1 of 2, one for each index", "2"),
        (2, 1, "1, with the indexes end to end", "1"),
        (6, 2, "2 of 2, one for each index", "4"),
        (5, 2, "1, with the indexes end to end", "2"),
    ] {
        let client = hospital()
            .schema(SCHEMA)
            .servers(servers)
            .privacy(privacy)
            .build()
            .await
            .unwrap()
            .client();
        client.query("SET plan = 'scan'").await.unwrap();
        assert_eq!(
            [
                explained(&client, sql, "slots").await,
                explained(&client, sql, "degree").await
            ],
            [slots, degree]
        );
    }
}
