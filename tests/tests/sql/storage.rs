//! Stored databases: reproducible, replaced atomically, and never trusted unchecked.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::mpsc;

use pirql::{Database, Error};

use crate::support::{assert_says, flights, hospital, rows};

const SQL: &str = "SELECT SUM(days_hospitalized) FROM hospital WHERE patient_id = 3";

fn files(folder: &Path) -> Vec<(String, Vec<u8>)> {
    let entries = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap());
    let mut files: Vec<_> = entries
        .map(|entry| {
            (
                entry.file_name().into_string().unwrap(),
                fs::read(entry.path()).unwrap(),
            )
        })
        .collect();
    files.sort();
    files
}

fn data_file(folder: &Path) -> PathBuf {
    folder.join(
        files(folder)
            .into_iter()
            .find(|(name, _)| name.ends_with(".data"))
            .unwrap()
            .0,
    )
}

#[tokio::test]
async fn the_same_input_gives_the_same_bytes() {
    let schema = "
        CREATE TABLE routes AS SELECT origin, dest, AVG(air_time) AS minutes FROM flights GROUP BY origin, dest;
        SELECT tailnum FROM flights WHERE dest = ? ORDER BY distance LIMIT 5;";
    let (builder, folders) = (
        flights().schema(schema),
        [(); 2].map(|()| tempfile::tempdir().unwrap()),
    );
    for folder in &folders {
        builder.build_into(folder).await.unwrap();
    }
    assert!(files(folders[0].path()) == files(folders[1].path()));
    let digest = |database: Database| database.description().digest;
    assert_eq!(
        digest(builder.build().await.unwrap()),
        digest(Database::open(&folders[0]).unwrap())
    );
}

#[tokio::test]
async fn a_rebuild_replaces_the_database_and_leaves_open_ones_and_other_files_alone() {
    let folder = tempfile::tempdir().unwrap();
    let old = hospital().build_into(&folder).await.unwrap();
    fs::write(folder.path().join("notes.data"), "mine").unwrap();
    flights().build_into(&folder).await.unwrap();
    assert_eq!(rows(&old.client(), SQL).await, ["21"]);
    assert_eq!(
        rows(
            &Database::open(&folder).unwrap().client(),
            "SELECT COUNT(*) FROM flights"
        )
        .await,
        ["5263"]
    );
    assert_eq!(
        files(folder.path())
            .iter()
            .map(|(name, _)| name.len())
            .sum::<usize>(),
        69 + "catalog.jsonnotes.datapirql.lock".len()
    );
}

#[tokio::test]
async fn a_failed_build_leaves_the_old_database_whole() {
    let folder = tempfile::tempdir().unwrap();
    hospital().build_into(&folder).await.unwrap();
    let before = files(folder.path());
    let failing =
        hospital().schema("CREATE TABLE late AS SELECT 1 / (patient_id - 4) AS x FROM hospital");
    assert_says(
        failing.build_into(&folder).await.unwrap_err(),
        &["table late", "Divide by zero"],
    );
    assert!(files(folder.path()) == before);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_second_build_into_one_folder_is_refused_and_readers_see_the_old_database() {
    let folder = tempfile::tempdir().unwrap();
    hospital().build_into(&folder).await.unwrap();
    let (sender, steps) = mpsc::sync_channel(0);
    let (paused, path) = (
        flights().progress(move |_| _ = sender.send(())),
        folder.path().to_owned(),
    );
    let first = tokio::spawn(async move { paused.build_into(path).await });
    steps.recv().unwrap();
    assert_says(
        hospital().build_into(&folder).await.unwrap_err(),
        &["another build or append is writing"],
    );
    assert_eq!(
        rows(&Database::open(&folder).unwrap().client(), SQL).await,
        ["21"]
    );
    drop(steps);
    first.await.unwrap().unwrap().verify().unwrap();
}

#[tokio::test]
async fn a_folder_that_is_not_ours_is_left_as_it_is() {
    for name in ["thesis.tex", "catalog.json"] {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join(name), "{}").unwrap();
        assert_says(
            hospital().build_into(&folder).await.unwrap_err(),
            &["not a pirql database", "new or empty folder"],
        );
        assert_eq!(files(folder.path()), [(name.to_owned(), b"{}".to_vec())]);
    }
}

#[tokio::test]
async fn truncated_altered_and_newer_files_give_clear_errors() {
    let folder = tempfile::tempdir().unwrap();
    hospital().build_into(&folder).await.unwrap();
    let (catalog, data) = (folder.path().join("catalog.json"), data_file(folder.path()));
    let (json, bytes) = (
        fs::read_to_string(&catalog).unwrap(),
        fs::read(&data).unwrap(),
    );
    for (altered, says) in [
        (json[..json.len() / 2].to_owned(), "not a pirql catalog"),
        (
            json.replace("\"records\":6", "\"records\":7"),
            "inconsistent",
        ),
        (json.replace("gender", "Gender"), "catalog.json was altered"),
        (
            json.replace("\"pirql_format\":1", "\"pirql_format\":3"),
            "install a newer pirql",
        ),
        (
            "{\"pirql_format\":3,\"other\":[]}".to_owned(),
            "format version 3",
        ),
    ] {
        fs::write(&catalog, altered).unwrap();
        assert_says(Database::open(&folder).unwrap_err(), &[says]);
    }
    fs::write(&catalog, json).unwrap();
    fs::write(&data, &bytes[..bytes.len() - 1]).unwrap();
    assert_says(
        Database::open(&folder).unwrap_err(),
        &["shorter than its catalog says"],
    );

    // Whichever byte changes, a statement gives the right answer or says that the data is damaged.
    let mut noticed = 0;
    for at in (0..bytes.len()).step_by(64) {
        let mut altered = bytes.clone();
        altered[at] ^= 1;
        fs::write(&data, altered).unwrap();
        let database = Database::open(&folder).unwrap();
        assert!(matches!(database.verify(), Err(Error::Storage { .. })));
        match database.client().query(SQL).await {
            Ok(result) => assert_eq!(pirql_tests::rows(&result), ["21"]),
            Err(error) => {
                (
                    assert_says(error, &["does not match its checksum"]),
                    noticed += 1,
                )
                    .1
            }
        }
    }
    assert!(
        (1..bytes.len() / 128).contains(&noticed),
        "a statement reads only the data that it needs: {noticed}"
    );
}
