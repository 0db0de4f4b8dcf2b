//! The name and the definition of a joined column, which spell out its chain of foreign keys.

use super::document::Catalog;
use super::joins::{joined_definition, matched_definition};
use super::routes::Hop;
use super::table::Column;

pub(super) struct Naming {
    pub(super) name: String,
    pub(super) definition: String,
}

impl Catalog {
    /// The name and the definition of a joined column. With no source, it is the matched column.
    pub(super) fn naming(&self, hops: &[Hop<'_>], source: Option<&Column>) -> Naming {
        let last_hop = hops[hops.len() - 1];
        let last = self.table(last_hop.key.referenced);
        let labels: Vec<String> = hops.iter().map(Hop::label).collect();
        let way = labels.join(" then ");

        let mut outer = hops;
        let mut naming = match source {
            Some(source) => Naming {
                name: format!("{}.{} by {way}", last.name, source.name),
                definition: source.definition.clone(),
            },
            None => {
                outer = &hops[..hops.len() - 1];
                Naming {
                    name: format!("match in {} by {way}", last.name),
                    definition: matched_definition(&self.key_name(last_hop.table, last_hop.key)),
                }
            }
        };
        for hop in outer.iter().rev() {
            let key = self.key_name(hop.table, hop.key);
            naming.definition = joined_definition(&key, &naming.definition);
        }
        naming
    }

    /// About how many bytes of names, definitions and types a joined column repeats.
    pub(super) fn text_bytes(&self, hops: &[Hop<'_>], source: Option<&Column>) -> u64 {
        let mut bytes = 0;
        let mut repeated: Vec<&Column> = source.into_iter().collect();
        for hop in hops {
            let referenced = self.table(hop.key.referenced);
            bytes += referenced.name.len();
            for (&own, &other) in hop.key.columns.iter().zip(&hop.key.referenced_columns) {
                repeated.extend([hop.table.column(own), referenced.column(other)]);
            }
        }
        for column in repeated {
            bytes += column.name.len() + column.definition.len() + column.data_type.len();
        }
        bytes as u64
    }
}

impl Hop<'_> {
    /// The key's columns, for people: `dest`, or `(part, supplier)`.
    fn label(&self) -> String {
        let columns = self.key.columns.iter();
        let names: Vec<&str> = columns.map(|&id| &self.table.column(id).name[..]).collect();
        match names[..] {
            [only] => only.to_owned(),
            _ => format!("({})", names.join(", ")),
        }
    }
}
