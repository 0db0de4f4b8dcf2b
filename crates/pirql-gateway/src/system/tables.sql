-- The system tables, with the columns that Postgres 15 gives them and that tools read.
-- An object's id is an int. A column that rows.rs does not fill has its default, or else NULL.

CREATE TABLE pg_catalog.pg_namespace (oid int, nspname text, nspowner int DEFAULT 10, nspacl text[]);

CREATE TABLE pg_catalog.pg_class (
    oid int, relname text, relnamespace int, reltype int DEFAULT 0, reloftype int DEFAULT 0,
    relowner int DEFAULT 10, relam int DEFAULT 0, relfilenode int DEFAULT 0,
    reltablespace int DEFAULT 0, relpages int DEFAULT 0, reltuples double precision,
    relallvisible int DEFAULT 0, reltoastrelid int DEFAULT 0, relhasindex bool DEFAULT false,
    relisshared bool DEFAULT false, relpersistence text DEFAULT 'p', relkind text, relnatts int,
    relchecks int DEFAULT 0, relhasrules bool DEFAULT false, relhastriggers bool DEFAULT false,
    relhassubclass bool DEFAULT false, relrowsecurity bool DEFAULT false,
    relforcerowsecurity bool DEFAULT false, relispopulated bool DEFAULT true,
    relreplident text DEFAULT 'd', relispartition bool DEFAULT false, relrewrite int DEFAULT 0,
    relfrozenxid int DEFAULT 0, relminmxid int DEFAULT 0, relacl text[], reloptions text[],
    relpartbound text
);

CREATE TABLE pg_catalog.pg_attribute (
    attrelid int, attname text, atttypid int, attstattarget int DEFAULT -1, attlen int, attnum int,
    attndims int DEFAULT 0, attcacheoff int DEFAULT -1, atttypmod int, attbyval bool,
    attalign text DEFAULT 'i', attstorage text DEFAULT 'p', attcompression text DEFAULT '',
    attnotnull bool, atthasdef bool DEFAULT false, atthasmissing bool DEFAULT false,
    attidentity text DEFAULT '', attgenerated text DEFAULT '', attisdropped bool DEFAULT false,
    attislocal bool DEFAULT true, attinhcount int DEFAULT 0, attcollation int DEFAULT 0,
    attacl text[], attoptions text[], attfdwoptions text[], attmissingval text
);

CREATE TABLE pg_catalog.pg_type (
    oid int, typname text, typnamespace int DEFAULT 11, typowner int DEFAULT 10, typlen int,
    typbyval bool, typtype text DEFAULT 'b', typcategory text, typispreferred bool DEFAULT false,
    typisdefined bool DEFAULT true, typdelim text DEFAULT ',', typrelid int DEFAULT 0,
    typsubscript text DEFAULT '-', typelem int DEFAULT 0, typarray int DEFAULT 0, typinput text,
    typoutput text, typreceive text, typsend text, typmodin text DEFAULT '-',
    typmodout text DEFAULT '-', typanalyze text DEFAULT '-', typalign text DEFAULT 'i',
    typstorage text DEFAULT 'p', typnotnull bool DEFAULT false, typbasetype int DEFAULT 0,
    typtypmod int DEFAULT -1, typndims int DEFAULT 0, typcollation int DEFAULT 0,
    typdefaultbin text, typdefault text, typacl text[]
);

CREATE TABLE pg_catalog.pg_database (
    oid int DEFAULT 5, datname text, datdba int DEFAULT 10, encoding int DEFAULT 6,
    datlocprovider text DEFAULT 'c', datistemplate bool DEFAULT false,
    datallowconn bool DEFAULT true, datconnlimit int DEFAULT -1, datfrozenxid int DEFAULT 0,
    datminmxid int DEFAULT 0, dattablespace int DEFAULT 1663, datcollate text DEFAULT 'C',
    datctype text DEFAULT 'C', daticulocale text, datcollversion text, datacl text[]
);

CREATE TABLE pg_catalog.pg_roles (
    rolname text, rolsuper bool DEFAULT false, rolinherit bool DEFAULT true,
    rolcreaterole bool DEFAULT false, rolcreatedb bool DEFAULT false, rolcanlogin bool DEFAULT true,
    rolreplication bool DEFAULT false, rolconnlimit int DEFAULT -1,
    rolpassword text DEFAULT '********', rolvaliduntil text, rolbypassrls bool DEFAULT false,
    rolconfig text[], oid int DEFAULT 10
);

CREATE TABLE pg_catalog.pg_user (
    usename text, usesysid int DEFAULT 10, usecreatedb bool DEFAULT false,
    usesuper bool DEFAULT false, userepl bool DEFAULT false, usebypassrls bool DEFAULT false,
    passwd text DEFAULT '********', valuntil text, useconfig text[]
);

CREATE TABLE pg_catalog.pg_am (
    oid int DEFAULT 2, amname text DEFAULT 'heap', amhandler text, amtype text DEFAULT 't'
);

CREATE TABLE pg_catalog.pg_tablespace (
    oid int DEFAULT 1663, spcname text DEFAULT 'pg_default', spcowner int DEFAULT 10,
    spcacl text[], spcoptions text[]
);

CREATE TABLE pg_catalog.pg_settings (
    name text, setting text, unit text, category text, short_desc text, extra_desc text,
    context text DEFAULT 'user', vartype text DEFAULT 'string', source text DEFAULT 'session',
    min_val text, max_val text, enumvals text[], boot_val text, reset_val text, sourcefile text,
    sourceline int, pending_restart bool DEFAULT false
);

CREATE TABLE pg_catalog.pg_tables (
    schemaname text, tablename text, tableowner text, tablespace text,
    hasindexes bool DEFAULT false, hasrules bool DEFAULT false, hastriggers bool DEFAULT false,
    rowsecurity bool DEFAULT false
);

CREATE TABLE pg_catalog.pg_views (schemaname text, viewname text, viewowner text, definition text);

CREATE TABLE pg_catalog.pg_stat_user_tables (
    relid int, schemaname text, relname text, seq_scan int, idx_scan int, n_live_tup int,
    n_dead_tup int DEFAULT 0, last_vacuum text, last_autovacuum text, last_analyze text,
    last_autoanalyze text
);

CREATE TABLE information_schema.schemata (
    catalog_name text, schema_name text, schema_owner text, default_character_set_catalog text,
    default_character_set_schema text, default_character_set_name text, sql_path text
);

CREATE TABLE information_schema.tables (
    table_catalog text, table_schema text, table_name text, table_type text,
    self_referencing_column_name text, reference_generation text, user_defined_type_catalog text,
    user_defined_type_schema text, user_defined_type_name text,
    is_insertable_into text DEFAULT 'NO', is_typed text DEFAULT 'NO', commit_action text
);

CREATE TABLE information_schema.views (
    table_catalog text, table_schema text, table_name text, view_definition text,
    check_option text DEFAULT 'NONE', is_updatable text DEFAULT 'NO',
    is_insertable_into text DEFAULT 'NO', is_trigger_updatable text DEFAULT 'NO',
    is_trigger_deletable text DEFAULT 'NO', is_trigger_insertable_into text DEFAULT 'NO'
);

CREATE TABLE information_schema.columns (
    table_catalog text, table_schema text, table_name text, column_name text, ordinal_position int,
    column_default text, is_nullable text, data_type text, character_maximum_length int,
    character_octet_length int, numeric_precision int, numeric_precision_radix int,
    numeric_scale int, datetime_precision int, interval_type text, interval_precision int,
    character_set_catalog text, character_set_schema text, character_set_name text,
    collation_catalog text, collation_schema text, collation_name text, domain_catalog text,
    domain_schema text, domain_name text, udt_catalog text, udt_schema text DEFAULT 'pg_catalog',
    udt_name text, scope_catalog text, scope_schema text, scope_name text, maximum_cardinality int,
    dtd_identifier text, is_self_referencing text DEFAULT 'NO', is_identity text DEFAULT 'NO',
    identity_generation text, identity_start text, identity_increment text, identity_maximum text,
    identity_minimum text, identity_cycle text DEFAULT 'NO', is_generated text DEFAULT 'NEVER',
    generation_expression text, is_updatable text DEFAULT 'NO'
);

CREATE TABLE information_schema.table_privileges (
    grantor text, grantee text, table_catalog text, table_schema text, table_name text,
    privilege_type text DEFAULT 'SELECT', is_grantable text DEFAULT 'NO',
    with_hierarchy text DEFAULT 'YES'
);

CREATE TABLE information_schema.character_sets (
    character_set_catalog text, character_set_schema text, character_set_name text DEFAULT 'UTF8',
    character_repertoire text DEFAULT 'UCS', form_of_use text DEFAULT 'UTF8',
    default_collate_catalog text, default_collate_schema text, default_collate_name text
);

-- The tables from here on never have a row.

CREATE TABLE pg_catalog.pg_attrdef (oid int, adrelid int, adnum int, adbin text);
CREATE TABLE pg_catalog.pg_auth_members (roleid int, member int, grantor int, admin_option bool);
CREATE TABLE pg_catalog.pg_cast (
    oid int, castsource int, casttarget int, castfunc int, castcontext text, castmethod text
);
CREATE TABLE pg_catalog.pg_collation (
    oid int, collname text, collnamespace int, collowner int, collprovider text,
    collisdeterministic bool, collencoding int, collcollate text, collctype text,
    colliculocale text, collversion text
);
CREATE TABLE pg_catalog.pg_constraint (
    oid int, conname text, connamespace int, contype text, condeferrable bool, condeferred bool,
    convalidated bool, conrelid int, contypid int, conindid int, conparentid int, confrelid int,
    confupdtype text, confdeltype text, confmatchtype text, conislocal bool, coninhcount int,
    connoinherit bool, conkey text[], confkey text[], conpfeqop text[], conppeqop text[],
    conffeqop text[], confdelsetcols text[], conexclop text[], conbin text
);
CREATE TABLE pg_catalog.pg_conversion (
    oid int, conname text, connamespace int, conowner int, conforencoding int, contoencoding int,
    conproc text, condefault bool
);
CREATE TABLE pg_catalog.pg_db_role_setting (setdatabase int, setrole int, setconfig text[]);
CREATE TABLE pg_catalog.pg_default_acl (
    oid int, defaclrole int, defaclnamespace int, defaclobjtype text, defaclacl text[]
);
CREATE TABLE pg_catalog.pg_depend (
    classid int, objid int, objsubid int, refclassid int, refobjid int, refobjsubid int,
    deptype text
);
CREATE TABLE pg_catalog.pg_description (objoid int, classoid int, objsubid int, description text);
CREATE TABLE pg_catalog.pg_enum (
    oid int, enumtypid int, enumsortorder double precision, enumlabel text
);
CREATE TABLE pg_catalog.pg_event_trigger (
    oid int, evtname text, evtevent text, evtowner int, evtfoid int, evtenabled text, evttags text[]
);
CREATE TABLE pg_catalog.pg_extension (
    oid int, extname text, extowner int, extnamespace int, extrelocatable bool, extversion text,
    extconfig text[], extcondition text[]
);
CREATE TABLE pg_catalog.pg_foreign_data_wrapper (
    oid int, fdwname text, fdwowner int, fdwhandler int, fdwvalidator int, fdwacl text[],
    fdwoptions text[]
);
CREATE TABLE pg_catalog.pg_foreign_server (
    oid int, srvname text, srvowner int, srvfdw int, srvtype text, srvversion text, srvacl text[],
    srvoptions text[]
);
CREATE TABLE pg_catalog.pg_foreign_table (ftrelid int, ftserver int, ftoptions text[]);
CREATE TABLE pg_catalog.pg_index (
    indexrelid int, indrelid int, indnatts int, indnkeyatts int, indisunique bool,
    indnullsnotdistinct bool, indisprimary bool, indisexclusion bool, indimmediate bool,
    indisclustered bool, indisvalid bool, indcheckxmin bool, indisready bool, indislive bool,
    indisreplident bool, indkey text[], indcollation text[], indclass text[], indoption text[],
    indexprs text, indpred text
);
CREATE TABLE pg_catalog.pg_indexes (
    schemaname text, tablename text, indexname text, tablespace text, indexdef text
);
CREATE TABLE pg_catalog.pg_inherits (
    inhrelid int, inhparent int, inhseqno int, inhdetachpending bool
);
CREATE TABLE pg_catalog.pg_language (
    oid int, lanname text, lanowner int, lanispl bool, lanpltrusted bool, lanplcallfoid int,
    laninline int, lanvalidator int, lanacl text[]
);
CREATE TABLE pg_catalog.pg_matviews (
    schemaname text, matviewname text, matviewowner text, tablespace text, hasindexes bool,
    ispopulated bool, definition text
);
CREATE TABLE pg_catalog.pg_opclass (
    oid int, opcmethod int, opcname text, opcnamespace int, opcowner int, opcfamily int,
    opcintype int, opcdefault bool, opckeytype int
);
CREATE TABLE pg_catalog.pg_operator (
    oid int, oprname text, oprnamespace int, oprowner int, oprkind text, oprleft int, oprright int,
    oprresult int, oprcode text
);
CREATE TABLE pg_catalog.pg_partitioned_table (
    partrelid int, partstrat text, partnatts int, partdefid int, partattrs text[],
    partclass text[], partcollation text[], partexprs text
);
CREATE TABLE pg_catalog.pg_policy (
    oid int, polname text, polrelid int, polcmd text, polpermissive bool, polroles text[],
    polqual text, polwithcheck text
);
CREATE TABLE pg_catalog.pg_proc (
    oid int, proname text, pronamespace int, proowner int, prolang int, procost double precision,
    prorows double precision, provariadic int, prosupport text, prokind text, prosecdef bool,
    proleakproof bool, proisstrict bool, proretset bool, provolatile text, proparallel text,
    pronargs int, pronargdefaults int, prorettype int, proargtypes text[], proallargtypes text[],
    proargmodes text[], proargnames text[], proargdefaults text, protrftypes text[], prosrc text,
    probin text, prosqlbody text, proconfig text[], proacl text[]
);
CREATE TABLE pg_catalog.pg_publication (
    oid int, pubname text, pubowner int, puballtables bool, pubinsert bool, pubupdate bool,
    pubdelete bool, pubtruncate bool, pubviaroot bool
);
CREATE TABLE pg_catalog.pg_publication_namespace (oid int, pnpubid int, pnnspid int);
CREATE TABLE pg_catalog.pg_publication_rel (
    oid int, prpubid int, prrelid int, prqual text, prattrs text[]
);
CREATE TABLE pg_catalog.pg_range (
    rngtypid int, rngsubtype int, rngmultitypid int, rngcollation int, rngsubopc int,
    rngcanonical text, rngsubdiff text
);
CREATE TABLE pg_catalog.pg_rewrite (
    oid int, rulename text, ev_class int, ev_type text, ev_enabled text, is_instead bool,
    ev_qual text, ev_action text
);
CREATE TABLE pg_catalog.pg_sequence (
    seqrelid int, seqtypid int, seqstart int, seqincrement int, seqmax int, seqmin int,
    seqcache int, seqcycle bool
);
CREATE TABLE pg_catalog.pg_shdescription (objoid int, classoid int, description text);
CREATE TABLE pg_catalog.pg_statistic_ext (
    oid int, stxrelid int, stxname text, stxnamespace int, stxowner int, stxstattarget int,
    stxkeys text[], stxkind text[], stxexprs text
);
CREATE TABLE pg_catalog.pg_stats (
    schemaname text, tablename text, attname text, inherited bool, null_frac double precision,
    avg_width int, n_distinct double precision, most_common_vals text[], most_common_freqs text[],
    histogram_bounds text[], correlation double precision
);
CREATE TABLE pg_catalog.pg_trigger (
    oid int, tgrelid int, tgparentid int, tgname text, tgfoid int, tgtype int, tgenabled text,
    tgisinternal bool, tgconstrrelid int, tgconstrindid int, tgconstraint int, tgdeferrable bool,
    tginitdeferred bool, tgnargs int, tgattr text[], tgargs text, tgqual text, tgoldtable text,
    tgnewtable text
);
CREATE TABLE information_schema.check_constraints (
    constraint_catalog text, constraint_schema text, constraint_name text, check_clause text
);
CREATE TABLE information_schema.constraint_column_usage (
    table_catalog text, table_schema text, table_name text, column_name text,
    constraint_catalog text, constraint_schema text, constraint_name text
);
CREATE TABLE information_schema.key_column_usage (
    constraint_catalog text, constraint_schema text, constraint_name text, table_catalog text,
    table_schema text, table_name text, column_name text, ordinal_position int,
    position_in_unique_constraint int
);
CREATE TABLE information_schema.parameters (
    specific_catalog text, specific_schema text, specific_name text, ordinal_position int,
    parameter_mode text, parameter_name text, data_type text, udt_name text
);
CREATE TABLE information_schema.referential_constraints (
    constraint_catalog text, constraint_schema text, constraint_name text,
    unique_constraint_catalog text, unique_constraint_schema text, unique_constraint_name text,
    match_option text, update_rule text, delete_rule text
);
CREATE TABLE information_schema.routines (
    specific_catalog text, specific_schema text, specific_name text, routine_catalog text,
    routine_schema text, routine_name text, routine_type text, data_type text,
    routine_definition text
);
CREATE TABLE information_schema.sequences (
    sequence_catalog text, sequence_schema text, sequence_name text, data_type text,
    start_value text, minimum_value text, maximum_value text, increment text, cycle_option text
);
CREATE TABLE information_schema.table_constraints (
    constraint_catalog text, constraint_schema text, constraint_name text, table_catalog text,
    table_schema text, table_name text, constraint_type text, is_deferrable text,
    initially_deferred text, enforced text, nulls_distinct text
);
CREATE TABLE information_schema.triggers (
    trigger_catalog text, trigger_schema text, trigger_name text, event_manipulation text,
    event_object_catalog text, event_object_schema text, event_object_table text,
    action_statement text, action_timing text
);
