//! Internal to pirql: the catalog, layouts, messages and the stored format.
