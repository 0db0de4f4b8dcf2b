//! Visits the places of all stored blobs, so that their bytes can move to another file.

use super::blob::{Array, Blob};
use super::document::Catalog;
use super::fold::{Fold, FoldedSum};
use super::keyword::{Keyword, Matrix};
use super::table::Table;

impl Catalog {
    /// Every blob of the data files, to be changed. One that several parts share comes for each.
    pub fn blobs_mut(&mut self) -> Vec<&mut Blob> {
        let mut blobs = Vec::new();
        for table in &mut self.tables {
            add_table(table, &mut blobs);
        }
        for keyword in &mut self.keywords {
            add_keyword(keyword, &mut blobs);
        }
        blobs.extend(&mut self.recipe);
        blobs.retain(|blob| blob.is_stored());
        blobs
    }
}

fn add_table<'a>(table: &'a mut Table, blobs: &mut Vec<&'a mut Blob>) {
    for column in &mut table.columns {
        blobs.extend([&mut column.key_blob, &mut column.codes.blob]);
        if let Some(profile) = &mut column.profile {
            blobs.push(&mut profile.fences);
            blobs.extend(profile.chunks.iter_mut().map(|chunk| &mut chunk.blob));
        }
    }
    blobs.extend(table.words.iter_mut().map(blob_of));
    for fold in &mut table.folds {
        add_fold(fold, blobs);
    }

    for key in &mut table.joins.foreign_keys {
        blobs.push(&mut key.rows.blob);
        blobs.extend(key.chunks.iter_mut().map(|chunk| &mut chunk.blob));
    }
    for chain in &mut table.joins.chains {
        blobs.extend(chain.columns.iter_mut().map(|column| &mut column.fences));
    }
}

fn add_fold<'a>(fold: &'a mut Fold, blobs: &mut Vec<&'a mut Blob>) {
    blobs.extend(fold.columns.iter_mut().map(|own| &mut own.codes.blob));
    let sums = fold.words.iter_mut().map(|own| &mut own.sum);
    for FoldedSum { low, high } in sums.chain([&mut fold.count]) {
        blobs.push(&mut low.blob);
        blobs.extend(high.as_mut().map(blob_of));
    }
}

fn add_keyword<'a>(keyword: &'a mut Keyword, blobs: &mut Vec<&'a mut Blob>) {
    blobs.push(&mut keyword.key_blob);
    match &mut keyword.matrix {
        Matrix::Single(rows) => blobs.push(&mut rows.blob),
        Matrix::Listed {
            records,
            starts,
            rows,
        } => blobs.extend([records, starts, rows].map(blob_of)),
    }
    if let Some(lookup) = &mut keyword.lookup {
        blobs.push(&mut lookup.blob);
        blobs.extend(lookup.packed.as_mut().map(|pages| &mut pages.blob));
    }
}

fn blob_of(array: &mut Array) -> &mut Blob {
    &mut array.blob
}
