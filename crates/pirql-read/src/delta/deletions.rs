//! Reads the rows that are deleted from a file, and checks their number first.
//!
//! The log states that number, and the limit on deleted rows goes by it. The kernel would list a
//! deletion vector's rows whatever their number is, and a small vector can hold billions.

use std::collections::HashMap;

use delta_kernel::actions::deletion_vector::DeletionVectorDescriptor;
use delta_kernel::scan::state::{DvInfo, ScanFile};
use delta_kernel::{Engine, EngineData, KernelError, KernelResult};
use url::Url;

use super::rows::Rows;

/// The deletion vectors that the log has named for each file's path, in any version.
#[derive(Default)]
pub(super) struct DeletionVectors(HashMap<String, Vec<DeletionVectorDescriptor>>);

impl DeletionVectors {
    /// Notes those of a batch of a scan's files. The kernel's own list of files hides them.
    pub(super) fn add(&mut self, files: &dyn EngineData) {
        let Some(Rows(files)) = files.any_ref().downcast_ref() else {
            return;
        };
        for file in files {
            if let Some(path) = file["path"].as_str()
                && let Ok(vector) = serde_json::from_value(file["deletionVector"].clone())
            {
                self.0.entry(path.to_owned()).or_default().push(vector);
            }
        }
    }

    /// The places of a file's deleted rows, ascending.
    pub(super) fn deleted_rows(
        &self,
        file: &ScanFile,
        engine: &dyn Engine,
        root: &Url,
    ) -> KernelResult<Vec<u64>> {
        let Some(stated) = file.dv_info.cardinality()? else {
            return Ok(Vec::new());
        };
        let damaged = || {
            let path = &file.path;
            KernelError::generic(format!(
                "the deletion vector of {path} does not match the log"
            ))
        };

        let mut named = self.0.get(&file.path).into_iter().flatten();
        let vector = named.find(|&own| DvInfo::from(own.clone()) == file.dv_info);
        let rows = vector
            .ok_or_else(damaged)?
            .read(engine.storage_handler(), root)?;
        if rows.len() != stated {
            return Err(damaged());
        }
        Ok(rows.into_iter().collect())
    }
}
