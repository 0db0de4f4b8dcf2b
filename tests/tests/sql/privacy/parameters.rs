//! An untyped parameter is planned alike whatever its value is, and gives that value's answer.

use arrow::array::{ArrayRef, StringArray};
use arrow::compute::cast;
use pirql::{Builder, Database, Param, QueryResult};
use pirql_tests::{Event, Oracle, RandomTable, Recorder, Statement};

use crate::support::{array, assert_says, batch, integers};

/// A parameter, and a constant that gives the same answer in DataFusion.
struct Case {
    param: Param,
    constant: String,
}

fn case(param: impl Into<Param>, constant: &str) -> Case {
    Case {
        param: param.into().untyped(),
        constant: constant.to_owned(),
    }
}

fn null() -> Case {
    case(Param::null(), "NULL")
}

/// A number, which the oracle gets as a decimal with exactly its digits.
fn number(text: &str) -> Case {
    let scale = text.split_once('.').map_or(0, |(_, after)| after.len());
    let constant = format!(
        "arrow_cast('{text}', 'Decimal256({}, {scale})')",
        text.len()
    );
    case(Param::number(text).unwrap(), &constant)
}

/// The values of an Arrow type that some texts spell.
fn column(texts: &[&str], data_type: &str) -> ArrayRef {
    cast(
        &StringArray::from(texts.to_vec()),
        &data_type.parse().unwrap(),
    )
    .unwrap()
}

fn arrow_value(text: &str, data_type: &str) -> Param {
    Param::from_array(&column(&[text], data_type), 0).unwrap()
}

fn numbers() -> Vec<Case> {
    vec![
        case(1, "1"),
        case(1i64 << 40, "1099511627776"),
        case(u64::MAX, "18446744073709551615"),
        case(arrow_value("-1", "Int16"), "-1"),
        case(arrow_value("1.50", "Decimal128(3, 2)"), "1.5"),
        case(2.0, "2"),
        case("2", "2"),
        case(None::<&str>, "NULL"),
        null(),
        number("1000000000000000000000000000000"),
        number("-9223372036854775809"),
        number("9223372036854775806.5"),
        number("1.00000000000000000001"),
        number("-0.999"),
        number("2.000"),
    ]
}

/// What the servers see of a statement on a new client, and its result.
async fn run(
    database: &Database,
    plan: &str,
    sql: &str,
    param: &Param,
) -> (Vec<Event>, pirql::Result<QueryResult>) {
    let (recorder, client) = Recorder::connect(database);
    client.query(&format!("SET plan = '{plan}'")).await.unwrap();
    let result = client.query_with(sql, std::slice::from_ref(param)).await;
    (recorder.take(), result)
}

struct Fixture {
    database: Database,
    oracle: Oracle,
}

impl Fixture {
    async fn of(table: RandomTable) -> Self {
        Self {
            database: table.builder().build().await.unwrap(),
            oracle: Oracle::of(&table).await,
        }
    }

    /// Checks that all cases look alike to the servers, and that each has DataFusion's answer.
    async fn check(&self, plan: &str, sql: &str, cases: &[Case]) -> Vec<Event> {
        let mut first = None;
        for Case { param, constant } in cases {
            let written = sql.replace("$1", constant);
            let (events, result) = run(&self.database, plan, sql, param).await;
            let result = result.unwrap_or_else(|error| panic!("{written}\n{error}"));
            assert!(!events.is_empty(), "{written}");
            assert_eq!(first.get_or_insert(events.clone()), &events, "{written}");
            let statement = Statement {
                sql: written,
                ordered: false,
            };
            self.oracle.compare(&statement, &result).await;
        }
        first.unwrap()
    }

    async fn check_filter(&self, plan: &str, filter: &str, cases: &[Case]) -> Vec<Event> {
        self.check(plan, &counting(filter), cases).await
    }
}

fn counting(filter: &str) -> String {
    format!("SELECT COUNT(*) AS n FROM t WHERE {filter}")
}

#[tokio::test]
async fn numbers_of_any_size_and_null_look_alike_and_compare_exactly() {
    let fixture = Fixture::of(RandomTable::extreme(71, 150)).await;
    for column in ["tiny", "big", "natural", "price", "wide"] {
        for (plan, operator) in [
            ("lookup", "="),
            ("lookup", "<"),
            ("scan", ">="),
            ("read", "<>"),
        ] {
            let filter = format!("{column} {operator} $1");
            let events = fixture.check_filter(plan, &filter, &numbers()).await;

            // The plan is no dearer than that of an integer written in the statement.
            let plain = counting(&filter.replace("$1", "1"));
            if column == "tiny" || column == "big" {
                let script = format!("SET plan = '{plan}'; {plain}");
                assert_eq!(events, Recorder::run(&fixture.database, &script).await.0);
            }
        }
    }
}

#[tokio::test]
async fn a_number_can_be_compared_in_every_secret_clause() {
    let fixture = Fixture::of(RandomTable::random(72, 100)).await;
    let groups = "SELECT tiny, COUNT(*) AS n FROM t GROUP BY tiny";
    let mut statements = vec![
        format!("{groups} HAVING tiny <= $1 OR SUM(price) < $1 AND AVG(small) > $1"),
        format!("SELECT a.tiny FROM ({groups}) a JOIN ({groups}) b ON a.n = b.n AND b.tiny > $1"),
        "SELECT COUNT(*) AS n FROM t a JOIN t b ON a.small = b.id WHERE a.tiny = $1".to_owned(),
        "SELECT COUNT(*) FILTER (WHERE $1 > tiny) AS n FROM t".to_owned(),
        "SELECT id FROM t QUALIFY ROW_NUMBER() OVER (PARTITION BY flag ORDER BY id) < $1"
            .to_owned(),
    ];
    for filter in [
        "tiny IN ($1, 3) OR small BETWEEN $1 AND 90",
        "$1 BETWEEN tiny AND small",
        "$1 IS NULL OR tiny = $1",
        "single > $1 AND ratio < $1 + 2",
        "tiny * $1 > small - $1",
        "tiny = coalesce($1, tiny)",
        "CASE tiny WHEN $1 THEN small ELSE $1 END > 1",
        "tiny > (SELECT MIN(tiny) + $1 FROM t WHERE small > $1)",
        "tiny IN (SELECT $1)",
        "tiny IN (SELECT 0 UNION SELECT $1)",
        "tiny IN (SELECT small FROM t EXCEPT SELECT $1)",
    ] {
        statements.push(counting(filter));
    }

    let mut cases = numbers();
    // Past these, DataFusion's own arithmetic on the constant overflows or rounds.
    cases.retain(|case| {
        !["1844", "922337", "00000000000001"]
            .iter()
            .any(|part| case.constant.contains(part))
    });
    for sql in statements {
        fixture.check("auto", &sql, &cases).await;
    }
}

#[tokio::test]
async fn other_places_give_their_types() {
    let fixture = Fixture::of(RandomTable::random(73, 100)).await;
    let whole = || vec![case(2, "2"), case("3", "3"), number_as("1", "1"), null()];
    let text = || vec![case("a", "'a'"), case("a%", "'a%'"), null()];
    let day = || {
        let date = arrow_value("1969-06-01", "Date32");
        vec![
            case(date, "DATE '1969-06-01'"),
            case("1970-03-01", "DATE '1970-03-01'"),
        ]
    };
    let length = || {
        let hours = cast(&integers(1, |_| 172_800), &"Duration(s)".parse().unwrap()).unwrap();
        let hours = Param::from_array(&hours, 0).unwrap();
        vec![
            case(hours, "INTERVAL '2 days'"),
            case("3 months", "INTERVAL '3 months'"),
        ]
    };
    let truth = || vec![case(true, "true"), case("f", "false"), null()];

    for (filter, cases) in [
        (
            "small / $1 = 40 OR small % $1 = 1 OR tiny & $1 = 2",
            whole(),
        ),
        ("price / $1 > 10", whole()),
        (
            "substr(name, $1) < 'a' AND power(tiny, $1) > abs($1)",
            whole(),
        ),
        ("name || $1 LIKE '%2'", whole()),
        ("tiny = CAST($1 AS INT) OR tiny = -$1", whole()),
        ("(tiny, flag) IN (($1, true), (0, false))", whole()),
        (
            "label = $1 OR kind LIKE $1 OR starts_with(name, lower($1))",
            text(),
        ),
        ("tiny = TRY_CAST($1 AS INT)", text()),
        ("day > $1 - INTERVAL '90' DAY AND day - $1 < 300", day()),
        ("day >= date_trunc('year', CAST($1 AS DATE))", day()),
        (
            "day + $1 > DATE '1970-01-01' AND moment < now() - $1",
            length(),
        ),
        ("flag = $1 OR ($1 AND tiny > 0)", truth()),
    ] {
        fixture.check_filter("auto", filter, &cases).await;
    }

    let fractions = [case(1.5, "99"), case(1, "1"), case(1e300, "99")];
    let listed = "tiny IN (SELECT column1 FROM (VALUES (0), ($1)) v)";
    fixture.check_filter("auto", listed, &fractions).await;

    let huge = number_as("100000000000000000000000", "1000");
    let counts = [
        case(1, "1"),
        case(1i64 << 40, "1099511627776"),
        huge,
        null(),
    ];
    let limited = "SELECT id FROM t WHERE tiny = 1 ORDER BY id LIMIT $1";
    fixture.check("auto", limited, &counts[..3]).await;
    let mut transcripts = Vec::new();
    for Case { param, .. } in &counts {
        transcripts.push(run(&fixture.database, "auto", limited, param).await.0);
    }
    assert!(transcripts.iter().all(|events| *events == transcripts[0]));
}

fn number_as(text: &str, constant: &str) -> Case {
    case(Param::number(text).unwrap(), constant)
}

#[tokio::test]
async fn dates_and_timestamps_compare_exactly_in_any_unit_and_zone() {
    let moments = [
        "2024-03-09T00:00:00",
        "2024-03-10T00:00:00",
        "2024-03-11T00:00:00",
    ];
    let table = batch([
        (
            "day",
            column(&["2024-03-09", "2024-03-10", "9999-12-31"], "Date32"),
        ),
        ("plain", column(&moments, "Timestamp(s)")),
        ("zoned", column(&moments, "Timestamp(ms, \"Asia/Tokyo\")")),
        ("fine", column(&moments, "Timestamp(ns)")),
    ]);
    let database = Builder::new().table("t", [table]).build().await.unwrap();

    for name in ["day", "plain", "zoned", "fine"] {
        let zone = if name == "zoned" { "+09:00" } else { "Z" };
        let elsewhere = arrow_value(
            &format!("2024-03-10T00:00:00{zone}"),
            "Timestamp(us, \"-05:00\")",
        );
        // Each parameter comes with how many records lie below it, and how many equal it.
        let cases = [
            (Param::from("2024-03-10"), 1, 1),
            (arrow_value("2024-03-10", "Date32"), 1, 1),
            (arrow_value("2024-03-10T00:00:00", "Timestamp(us)"), 1, 1),
            (elsewhere, 1, 1),
            (
                arrow_value("2024-03-10T00:00:00.000000001", "Timestamp(ns)"),
                2,
                0,
            ),
            (
                arrow_value("2024-03-09T23:59:59.999999999", "Timestamp(ns)"),
                1,
                0,
            ),
            (Param::null(), 0, 0),
        ];
        let on_servers = counting(&format!("{name} # $1"));
        let on_client = format!(
            "SELECT COUNT(*) FROM (SELECT 1 FROM t GROUP BY {name} HAVING MAX({name}) # $1)"
        );
        for shape in [on_servers, on_client] {
            for operator in ["<", "="] {
                let sql = shape.replace('#', operator);
                let mut first = None;
                for (nth, (param, below, equal)) in cases.iter().enumerate() {
                    let (events, result) =
                        run(&database, "auto", &sql, &param.clone().untyped()).await;
                    let expected = if operator == "<" { below } else { equal };
                    let rows = pirql_tests::rows(&result.unwrap());
                    assert_eq!(rows, [expected.to_string()], "{sql}, case {nth}");
                    assert_eq!(first.get_or_insert(events.clone()), &events, "{sql}");
                }
            }
        }
    }
}

#[tokio::test]
async fn a_value_that_does_not_fit_its_place_fails_after_the_same_exchange() {
    let database = RandomTable::random(74, 60).builder().build().await.unwrap();
    for (filter, misfit, demand) in [
        ("tiny = $1", Param::from("secret"), "a number"),
        ("tiny = $1", Param::from(true), "a number"),
        ("small / $1 = 3", Param::from(2.0), "an integer"),
        ("small * $1 > 3", Param::from(1e-30), "20 after the point"),
        ("name = $1", Param::from(7), "text"),
        ("day < $1", Param::from("secret"), "a date"),
        (
            "tiny = CAST($1 AS INT)",
            Param::from(1i64 << 40),
            "cast to Int32",
        ),
        ("$1 < $1", Param::from(9), "text"),
    ] {
        let sql = counting(filter);
        let (expected, result) = run(&database, "auto", &sql, &Param::null()).await;
        result.unwrap();
        let (events, result) = run(&database, "auto", &sql, &misfit.untyped()).await;
        assert!(!events.is_empty() && events == expected, "{sql}");

        let error = result.unwrap_err();
        assert!(
            error.is_after_exchange() && !error.to_string().contains("secret"),
            "{error}"
        );
        assert_says(error, &["parameter $1", demand, "CAST($1 AS"]);
    }
}

#[tokio::test]
async fn a_parameter_that_is_not_secret_keeps_its_own_type_and_explain_says_so() {
    let table = batch([("x", array(arrow::array::Int64Array::from(vec![3, 4])))]);
    let client = Builder::new()
        .table("t", [table])
        .build()
        .await
        .unwrap()
        .client();
    let sql = "SELECT SUM(x * $1) AS total FROM t WHERE x > $2";
    for (factor, total) in [("2", "8"), ("0.50", "2.00")] {
        let params = [Param::number(factor).unwrap(), Param::from(3).untyped()];
        let result = client.query_with(sql, &params).await.unwrap();
        assert_eq!(pirql_tests::rows(&result), [total]);

        let explained = client.query_with(&format!("EXPLAIN {sql}"), &params).await;
        let explained = explained.unwrap().to_string();
        assert!(explained.contains("the type of $1") && !explained.contains("$2"));
    }
}
