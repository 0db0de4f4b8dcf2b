//! Catalogs: what is accepted can be followed wherever a client or a server would go.

use pirql_protocol::catalog::{ColumnId, Keyword, Table, TableId, WordId};
use pirql_protocol::limits::{MAX_FACTORS, MAX_VECTORS};
use pirql_protocol::message::{Arrangement, Factor, Query, Request, Tally};
use pirql_protocol::{Catalog, Reader, Value, cost};

use super::message::check_exchange;
use super::page::check_page_against;
use super::samples::SAMPLES;

/// A page whose runs and entries are all empty, whatever the number of levels.
const BLANK_PAGE: &[u8] = &[0; 64];

/// Parses the input as a catalog, and then uses every part of it.
pub(crate) fn check_catalog(input: &[u8]) -> bool {
    let Ok(catalog) = Catalog::parse(input) else {
        return false;
    };

    let scheme = catalog.scheme;
    assert!(scheme.max_degree().answers() <= scheme.servers() as usize);
    let stored_downloads = catalog.downloads().filter(|blob| blob.is_stored());
    assert!(stored_downloads.count() <= catalog.blobs().count());

    follow_relations(&catalog);
    for (place, table) in catalog.tables.iter().enumerate() {
        follow_columns(table);
        price_requests(&catalog, TableId(place as u32));
    }
    for keyword in &catalog.keywords {
        follow_fences(keyword);
    }

    check_page_against(BLANK_PAGE, &catalog);
    for sample in SAMPLES.iter() {
        check_exchange(sample.query, sample.answer, &catalog);
    }
    true
}

fn follow_relations(catalog: &Catalog) {
    for relation in &catalog.relations {
        let table = catalog.table(relation.table);
        let shown = relation.columns.iter().map(|shown| shown.column);
        for id in shown.chain(relation.filter) {
            assert!(table.find(&table.column(id).definition).is_some());
        }
    }
}

fn follow_columns(table: &Table) {
    for column in &table.columns {
        assert_eq!(column.codes.count(), u64::from(table.records));
        for word in column.words() {
            let array = table.words[word.0 as usize];
            assert_eq!(array.count(), u64::from(table.records));
        }
    }
}

/// Reads each index's fences as a client does, and checks that the sections follow each other.
fn follow_fences(keyword: &Keyword) {
    let Some(lookup) = &keyword.lookup else {
        return;
    };
    assert_eq!(lookup.sections.len(), keyword.indexes.len());
    assert_eq!(lookup.spans.len(), keyword.arity());

    let mut pages = 0;
    for (index, section) in lookup.sections.iter().enumerate() {
        assert_eq!(u64::from(lookup.first_page(index)), pages);
        pages += u64::from(section.pages);

        let count = section.pages as usize * keyword.arity();
        let fences = Value::read_many(&mut Reader::new(&section.fences), count).unwrap();
        assert!(fences.chunks(keyword.arity()).is_sorted());
    }
    assert_eq!(lookup.pages(), pages);
}

/// Works out the sizes and the work of the smallest and the largest requests about one table.
fn price_requests(catalog: &Catalog, table: TableId) {
    let tallies = tallies_of(catalog.table(table));
    let mut requests = vec![Request::Scan {
        table,
        factors: Vec::new(),
        sliced: Vec::new(),
        tallies: tallies.clone(),
    }];

    for (keyword, definition) in catalog.keywords_of(table) {
        if let Some(lookup) = &definition.lookup {
            for vectors in [1, MAX_VECTORS] {
                requests.push(Request::Lookup {
                    keyword,
                    form: lookup.smallest_form(),
                    vectors,
                });
            }
        }
        for (arrangement, count) in [
            (Arrangement::Slots, 1),
            (Arrangement::EndToEnd, MAX_FACTORS),
        ] {
            requests.push(Request::Scan {
                table,
                factors: vec![
                    Factor {
                        keyword,
                        arrangement
                    };
                    count
                ],
                sliced: Vec::new(),
                tallies: tallies.clone(),
            });
        }
    }

    // The price includes each request's work.
    let price = cost::price(catalog, &requests);
    assert!(price >= Query::bytes_up(catalog, &requests));
    assert!(price >= Query::most_bytes_down(catalog, &requests));
}

/// A bare count, a tally of all columns and words, and for each fold a tally that it can answer.
fn tallies_of(table: &Table) -> Vec<Tally> {
    let everything = Tally {
        groups: (0..table.columns.len() as u32).map(ColumnId).collect(),
        words: (0..table.words.len() as u32).map(WordId).collect(),
        ..Tally::default()
    };

    let mut tallies = vec![Tally::default(), everything];
    for fold in &table.folds {
        tallies.push(Tally {
            groups: fold.columns.iter().map(|folded| folded.column).collect(),
            words: fold.words.iter().map(|folded| folded.word).collect(),
            ..Tally::default()
        });
    }
    tallies
}
