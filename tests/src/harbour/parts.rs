//! What each table of the harbour offers to a statement. `@` stands for the table's alias.

pub(super) struct Table {
    /// The names by which it can be read. A view and a filtered subquery have its columns too.
    pub(super) sources: &'static [&'static str],
    pub(super) groups: &'static [&'static str],
    pub(super) numbers: &'static [&'static str],
    pub(super) conditions: &'static [&'static str],
    /// The tables that it can be joined to, and on what. `%` stands for the other one's alias.
    pub(super) joins: &'static [(&'static Table, &'static str)],
}

pub(super) static TRIPS: Table = Table {
    sources: &[
        "trips",
        "trips",
        "trips",
        "(SELECT * FROM trips WHERE tons > #)",
    ],
    groups: &["@.lane", "@.season", "@.dst", "date_trunc('year', @.day)"],
    numbers: &["@.tons", "@.fare", "@.speed", "@.ship", "@.tons * 2"],
    conditions: &[
        "@.tons > #",
        "@.dst = $P",
        "@.id BETWEEN # AND # * 30",
        "@.ship IN (#, #)",
        "@.lane < @.tons",
        "@.src IS NULL",
        "@.ship IN (SELECT ship FROM watch)",
        "@.ship NOT IN (SELECT ship FROM watch)",
        "@.dst NOT IN (SELECT code FROM watch WHERE code IS NOT NULL)",
        "@.dst IN (SELECT code FROM ports WHERE depth > #)",
        "@.dst NOT IN (SELECT code FROM ports WHERE depth > #)",
        "@.ship IN (SELECT ship FROM ships JOIN ports ON home = code WHERE depth > #)",
        "EXISTS (SELECT 1 FROM ports x WHERE x.code = @.src AND x.depth < #)",
        "NOT EXISTS (SELECT 1 FROM deep x WHERE x.code = @.src)",
        "NOT EXISTS (SELECT * FROM ships x WHERE x.ship = @.ship AND x.size > @.lane)",
        "EXISTS (SELECT 1 FROM watch x WHERE x.code = @.src AND x.weight > #)",
        "NOT EXISTS (SELECT 1 FROM watch x WHERE x.ship = @.ship)",
        "EXISTS (SELECT 1 FROM notes x WHERE x.ship = @.ship AND x.stars > @.lane)",
        "@.tons > (SELECT AVG(x.tons) FROM trips x WHERE x.ship = @.ship)",
        "@.lane < (SELECT COUNT(*) FROM notes x WHERE x.ship = @.ship AND stars > #)",
        "@.tons > (SELECT MAX(weight) FROM watch)",
        "@.lane > ALL (SELECT zone FROM lands WHERE zone < #)",
    ],
    joins: &[
        (&PORTS, "@.dst = %.code"),
        (&PORTS, "%.code = @.src"),
        (&SHIPS, "@.ship = %.ship"),
        (&SHIPS, "@.ship = %.ship"),
        (&TOLLS, "@.lane = %.lane AND %.season = @.season"),
        (&TOLLS, "@.lane = %.lane"),
        (&NOTES, "@.ship = %.ship"),
        (&WATCH, "@.ship = %.ship"),
        (&WATCH, "@.dst = %.code"),
        (&WATCH, "@.src = %.code AND @.ship = %.ship"),
        (&TOTALS, "@.ship = %.ship"),
    ],
};

pub(super) static SHIPS: Table = Table {
    sources: &[
        "ships",
        "ships",
        "ships",
        "(SELECT ship, coalesce(kind, 'none') AS kind, size, home, sister FROM ships)",
    ],
    groups: &["@.kind", "@.ship", "@.size > 4"],
    numbers: &["@.size", "@.ship"],
    conditions: &[
        "@.size > #",
        "@.ship = #",
        "@.kind IS NULL",
        "EXISTS (SELECT 1 FROM trips x WHERE x.ship = @.ship AND x.lane < x.tons)",
        "NOT EXISTS (SELECT 1 FROM notes x WHERE x.ship = @.ship AND x.stars > #)",
        "@.size < (SELECT COUNT(*) FROM trips x WHERE x.ship = @.ship AND tons > #)",
    ],
    joins: &[
        (&PORTS, "@.home = %.code"),
        (&SHIPS, "@.sister = %.ship"),
        (&TRIPS, "@.ship = %.ship"),
        (&WATCH, "@.ship = %.ship"),
    ],
};

static PORTS: Table = Table {
    sources: &[
        "ports",
        "ports",
        "ports",
        "deep",
        "(SELECT * FROM ports WHERE depth <> #)",
    ],
    groups: &["@.town", "@.code", "@.land"],
    numbers: &["@.depth"],
    conditions: &[
        "@.depth > #",
        "@.code = $P",
        "@.code IS NULL",
        "@.town LIKE '%#'",
    ],
    joins: &[(&LANDS, "@.land = %.land"), (&WATCH, "@.code = %.code")],
};

static LANDS: Table = Table {
    sources: &["lands"],
    groups: &["@.zone"],
    numbers: &["@.zone"],
    conditions: &["@.zone <> #"],
    joins: &[(&PORTS, "@.land = %.land")],
};

static TOLLS: Table = Table {
    sources: &["tolls"],
    groups: &["@.season"],
    numbers: &["@.toll"],
    conditions: &["@.toll > #"],
    joins: &[(&LANDS, "@.lane < %.zone")],
};

static NOTES: Table = Table {
    sources: &["notes"],
    groups: &["@.stars"],
    numbers: &["@.stars"],
    conditions: &["@.stars >= #", "@.ship < #"],
    joins: &[(&SHIPS, "@.ship = %.ship")],
};

static TOTALS: Table = Table {
    sources: &["(SELECT ship, SUM(tons) AS total FROM trips WHERE lane <> # GROUP BY ship)"],
    groups: &["@.total > 99"],
    numbers: &["@.total"],
    conditions: &["@.total > # * 30"],
    joins: &[(&SHIPS, "@.ship = %.ship")],
};

pub(super) static WATCH: Table = Table {
    sources: &["watch", "watch", "(SELECT * FROM watch WHERE weight <> #)"],
    groups: &["@.team", "@.code"],
    numbers: &["@.weight", "@.share", "@.fee"],
    conditions: &[
        "@.weight > #",
        "@.team IS NOT NULL",
        "@.ship IN (SELECT ship FROM trips WHERE tons > # * 5)",
        "@.code NOT IN (SELECT dst FROM trips WHERE tons = #)",
        "EXISTS (SELECT 1 FROM trips x WHERE x.dst = @.code AND x.tons < @.weight)",
        "@.weight < (SELECT COUNT(*) FROM trips x WHERE x.ship = @.ship AND lane > #)",
    ],
    joins: &[
        (&TRIPS, "@.ship = %.ship"),
        (&TRIPS, "@.code = %.src"),
        (&SHIPS, "@.ship = %.ship"),
    ],
};
