//! Times one server's whole work, from the query's bytes to the answer's.
//!
//! The baseline is the paper's q · Π · D, written plainly in `ark-ff` and `sprs`.

use std::sync::Arc;
use std::time::Duration;

use ark_ff::PrimeField;
use arrow::array::RecordBatch;
use pirql_benches::data::{self, TWITTER};
use pirql_benches::{Outcome, Report, duration, ratio, time};
use pirql_build::Spill;
use pirql_build::design::{Aggregates, Contents, IndexDesign, SummaryDesign, TableDesign};
use pirql_kernels::{Backend, Cpu, InstructionSet};
use pirql_math::{
    Check, Field, Mismatch, Scheme, Selection, ServerId, Slot, Vectors, decode, with_field,
};
use pirql_protocol::catalog::{ColumnId, KeywordId, PageForm, TableId};
use pirql_protocol::message::{Answer, Arrangement, Factor, Header, Query, Request, Tally};
use pirql_protocol::store::{Database, Writer};
use pirql_server::Engine;
use pirql_values::Definition;
use sprs::{CsMat, TriMat};

use crate::operands::elements;

const USER: usize = 123_456;

pub(crate) fn run() -> Outcome {
    let tweets = data::twitter(TWITTER.0, TWITTER.1);
    let own = data::integers(&tweets, 0)
        .iter()
        .zip(data::integers(&tweets, 1))
        .filter(|(user, _)| **user == data::key(USER));
    let expected = own.fold([0, 0], |[count, sum], (_, &likes)| {
        [count + 1, sum + likes as u64]
    });
    let title = "A count and a sum, with their check, over 1,004,129 records and 333,286 keys";
    let table = Report::new(
        title,
        &[
            "field and back end",
            "plain",
            "scan",
            "plain / scan",
            "lookup",
            "plain / lookup",
        ],
    );
    for field in Field::ALL {
        let database = Arc::new(build(&tweets, field)?);
        let catalog = Arc::clone(database.catalog());
        let words = catalog.tables[0]
            .column(ColumnId(1))
            .measure
            .iter()
            .flat_map(|measure| measure.words())
            .collect();
        let factors = vec![Factor {
            keyword: KeywordId(0),
            arrangement: Arrangement::EndToEnd,
        }];
        let scan = Asked::new(
            &database,
            Request::Scan {
                table: TableId(0),
                factors,
                sliced: Vec::new(),
                tallies: vec![Tally {
                    groups: Vec::new(),
                    words,
                    ..Tally::default()
                }],
            },
            USER,
        );
        let lookup = Asked::new(
            &database,
            Request::Lookup {
                keyword: KeywordId(0),
                form: PageForm::Plain,
                vectors: 1,
            },
            7,
        );
        let pages = catalog.keywords[0]
            .lookup
            .as_ref()
            .ok_or("the index has a lookup")?;
        let bytes = database.blob(&pages.blob)?;
        let page = bytes
            .as_chunks()
            .0
            .chunks(pages.page_words as usize)
            .nth(7)
            .ok_or("the lookup is large")?;
        let page: Vec<u64> = page
            .iter()
            .map(|&word| u32::from_le_bytes(word).into())
            .collect();

        let (plain, sums) = with_field!(field, F => plainly::<F>(&tweets, &scan.shares[0]));
        let sets = InstructionSet::available();
        for &set in &sets[..if field == Field::Bits64 {
            sets.len()
        } else {
            1
        }] {
            let engine = Engine::new(Arc::clone(&database), Arc::new(Cpu::with(set)));
            let (scan_time, answer) = scan.measure(&engine, &expected)?;
            assert!(
                answer == sums,
                "{} differs from the plain algorithm",
                Cpu::with(set).name()
            );
            let lookup_time = lookup.measure(&engine, &page)?.0;
            let figures = [
                duration(plain),
                duration(scan_time),
                ratio(plain, scan_time),
                duration(lookup_time),
                ratio(plain, lookup_time),
            ];
            table.row(format!("{} bits, {set}", field.bits()), &figures);
        }
    }
    Ok(())
}

/// The paper's algorithm for a vector and its check. Its operands are in the field before the clock
/// starts.
fn plainly<F: PrimeField>(tweets: &RecordBatch, shares: &Vectors) -> (Duration, Vectors) {
    let mut ones = TriMat::new((TWITTER.1, TWITTER.0));
    for (record, user) in data::integers(tweets, 0).iter().enumerate() {
        ones.add_triplet(
            ((user - data::key(0)) / (data::key(1) - data::key(0))) as usize,
            record,
            F::one(),
        );
    }
    let index: CsMat<F> = ones.to_csc();
    let records: Vec<[F; 2]> = data::integers(tweets, 1)
        .iter()
        .map(|&likes| [F::one(), F::from(likes)])
        .collect();
    let vectors = [0, 1].map(|nth| elements::<F>(shares, nth));
    let answer = |vector: &Vec<F>| {
        let selected: Vec<F> = index
            .outer_iterator()
            .map(|column| column.iter().map(|(row, entry)| vector[row] * entry).sum())
            .collect();
        selected
            .iter()
            .zip(&records)
            .fold([F::zero(); 2], |sums, (share, record)| {
                [0, 1].map(|word| sums[word] + *share * record[word])
            })
    };
    let (answers, mut limbs) = (vectors.each_ref().map(answer), Vec::new());
    (0..4).for_each(|at| pirql_math::field::push_limbs(answers[at % 2][at / 2], &mut limbs));
    (
        time(|| vectors.each_ref().map(answer)),
        Vectors::new(shares.field(), 2, limbs).expect("field elements are reduced"),
    )
}

/// One selection, shared for two servers.
struct Asked {
    request: Request,
    check: Check,
    shares: Vec<Vectors>,
}

impl Asked {
    fn new(database: &Database, request: Request, position: usize) -> Self {
        let (catalog, vector) = (
            database.catalog(),
            vec![Selection::new(Slot(0), [position as u32])],
        );
        let check = Check::draw(catalog.scheme.field());
        let shares = catalog.scheme.share(
            request.vector_shapes(catalog)[0].1 as usize,
            &[vector],
            Some(&check),
        );
        Self {
            request,
            check,
            shares,
        }
    }

    /// Checks that both servers' answers open to `expected`. Returns the first one's time and
    /// answer.
    fn measure(&self, engine: &Engine, expected: &[u64]) -> Outcome<(Duration, Vectors)> {
        let header = |server| Header {
            digest: engine.database().digest(),
            server: ServerId(server),
        };
        let message = |server| {
            Query {
                header: header(server),
                requests: vec![(
                    self.request.clone(),
                    vec![self.shares[server as usize].clone()],
                )],
            }
            .encode()
        };
        let answer = |server| -> Outcome<Vectors> {
            let bytes = engine.answer(ServerId(server), &message(server))?;
            Ok(Answer::decode(
                &bytes,
                engine.database().catalog(),
                header(server),
                [&self.request],
            )?
            .requests
            .remove(0)
            .remove(0)
            .vectors)
        };
        let (first, second, message) = (answer(0)?, answer(1)?, message(0));
        let opened = decode(
            &[(ServerId(0), &first), (ServerId(1), &second)],
            &[Slot(0)],
            &self.check,
            Mismatch::default(),
        );
        assert_eq!(opened.map_err(|_| "the check fails")?.words(0, 0), expected);
        Ok((time(|| engine.answer(ServerId(0), &message)), first))
    }
}

fn build(tweets: &RecordBatch, field: Field) -> Outcome<Database> {
    let summaries = vec![SummaryDesign {
        column: Definition::of_column("like_count"),
        aggregates: Aggregates {
            sum: true,
            extremes: false,
        },
    }];
    let contents = Contents {
        summaries,
        tops: Vec::new(),
    };
    let index = IndexDesign {
        name: None,
        keyword: None,
        filter: None,
        columns: vec![Definition::of_column("user_id")],
        contents,
        only_for: None,
    };
    let design = TableDesign {
        indexes: vec![index],
        ..TableDesign::new(
            "tweets".to_owned(),
            tweets.schema(),
            Box::new([Ok(tweets.clone())].into_iter()),
        )
    };
    let (scheme, spill) = (
        Scheme::new(field, 2, 1, 0)?,
        Spill::new(1 << 30, std::env::temp_dir()),
    );
    Ok(pirql_build::build(vec![design], scheme, Writer::in_memory(), &spill, &|_| ())?.database)
}
