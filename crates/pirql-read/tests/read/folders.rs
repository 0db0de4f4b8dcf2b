//! Several files as one table.

use tempfile::TempDir;

use crate::encodings::gzip;
use crate::support::{assert_refused, open, read, write};

#[test]
fn a_folder_is_one_table_typed_from_all_its_files() {
    let folder = TempDir::new().unwrap();
    write(&folder, "sales [2]/b.csv.gz", gzip("v;k\n2.5;y\n"));
    write(&folder, "sales [2]/a.csv", "k,v\nx,1\n");
    write(&folder, "sales [2]/later/c.csv", "k;v\nz;3\n");
    for other in ["README.md", "_SUCCESS", ".a.csv", "_temporary/d.csv"] {
        write(&folder, &format!("sales [2]/{other}"), "k,v\nno,0\n");
    }
    write(&folder, "sales [2]/empty.csv", "");
    let table = read(&folder.path().join("sales [2]"), &[]).unwrap();
    let table = table
        .noting(&["README.md"])
        .noting(&["empty.csv"])
        .noting(&["';'", "1 other file"]);
    assert_eq!(table.name, "sales [2]");
    assert_eq!(table.columns(), ["k Utf8: x|y|z", "v Float64: 1.0|2.5|3.0"]);
}

#[test]
fn a_glob_picks_files_and_names_the_table() {
    let folder = TempDir::new().unwrap();
    for (name, value) in [
        ("trips_2023.csv", 1),
        ("trips_2024.csv", 2),
        ("zones.csv", 3),
    ] {
        write(
            &folder,
            &format!("city [a]/{name}"),
            format!("v\n{value}\n"),
        );
    }
    let glob = |pattern: &str| read(&folder.path().join("city [a]").join(pattern), &[]);
    let trips = glob("trips_20*.csv").unwrap();
    assert_eq!(
        (trips.name.as_str(), trips.values(0).concat().as_str()),
        ("trips", "12")
    );
    assert_eq!(glob("*.csv").unwrap().name, "city [a]");
    assert_refused(glob("*.tsv"), &["*.tsv", "found no"]);
    assert_refused(glob("missing.csv"), &["cannot read", "missing.csv"]);
}

#[test]
fn different_tables_are_not_joined_by_accident() {
    let folder = TempDir::new().unwrap();
    write(&folder, "a.csv", "k,v\nx,1\n");
    write(&folder, "b.csv", "k,w\ny,2\n");
    assert_refused(
        read(folder.path(), &[]),
        &["a.csv", "b.csv", "'v'", "--union-by-name"],
    );
    let table = read(folder.path(), &[("union-by-name", "true")]).unwrap();
    assert_eq!(
        table.columns(),
        ["k Utf8: x|y", "v Int64: 1|∅", "w Int64: ∅|2"]
    );
    write(&folder, "c.json", r#"{"k":"z"}"#);
    assert_refused(read(folder.path(), &[]), &["c.json", "--file-format"]);
    assert_eq!(
        read(folder.path(), &[("file-format", "json")])
            .unwrap()
            .columns(),
        ["k Utf8: z"]
    );
}

#[test]
fn partition_folders_become_columns() {
    let folder = TempDir::new().unwrap();
    write(&folder, "year=2023/town=St%20Ives/p.csv", "v\n1\n2\n");
    write(
        &folder,
        "year=2024/town=__HIVE_DEFAULT_PARTITION__/p.csv",
        "v\n3\n",
    );
    let expected = [
        "v Int64: 1|2|3",
        "year Int64: 2023|2023|2024",
        "town Utf8: St Ives|St Ives|∅",
    ];
    assert_eq!(
        read(folder.path(), &[])
            .unwrap()
            .noting(&["'year'", "--partitions"])
            .columns(),
        expected
    );
    assert_eq!(
        read(&folder.path().join("year=*"), &[]).unwrap().columns(),
        expected
    );
    assert_eq!(
        read(folder.path(), &[("partitions", "false")])
            .unwrap()
            .columns(),
        expected[..1]
    );
}

#[test]
fn batches_repeat_until_the_file_changes() {
    let folder = TempDir::new().unwrap();
    let path = write(
        &folder,
        "t.csv",
        format!("v\n{}", "1234567\n".repeat(200_000)),
    );
    let source = open(&path, &[]).unwrap();
    let batches = || source.batches().collect::<Result<Vec<_>, _>>();
    assert!(batches().unwrap().len() > 1);
    assert_eq!(batches().unwrap(), batches().unwrap());
    write(&folder, "t.csv", "v\n1\n");
    assert!(batches().unwrap_err().to_string().contains("changed"));
}
