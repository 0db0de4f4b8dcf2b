//! Builds what suits each example. One that joins tables waits until all keys are known.

use datafusion::sql::sqlparser::ast;
use pirql_compiler::bind::Namespace;
use pirql_compiler::failure::guarded;
use pirql_compiler::joins::Equated;
use pirql_error::Result;

use crate::declarations::Declarations;
use crate::derive::{cut_example, derive, equalities};
use crate::implied::KeyFinder;
use crate::runner::Runner;
use crate::waiting::{Role, Waiting};

pub(crate) fn add(schema: &mut Declarations, query: &ast::Query, role: Role) -> Result<()> {
    let query = &schema.local_views.with_views(query)?;
    let namespace = schema.namespace();
    let equated = equalities(query, &namespace)?;
    if equated.is_empty() {
        return build_for(schema, query, &namespace, &role, false);
    }
    schema.waiting.push(Waiting {
        query: query.clone(),
        role,
        relations: schema.relations.clone(),
        equated,
    });
    Ok(())
}

/// Derives the keys of the waiting examples, and then builds what suits each.
pub(crate) fn add_waiting(schema: &mut Declarations, runner: &Runner) -> Result<()> {
    let waiting = std::mem::take(&mut schema.waiting);

    // Narrow keys come first, since one of them may serve a join on more columns too.
    let mut equated: Vec<&Equated> = waiting.iter().flat_map(|own| &own.equated).collect();
    equated.sort_by_key(|own| own.columns[0].len());
    let mut finder = KeyFinder::new(runner);
    for own in equated {
        finder.add_keys(schema, own);
    }

    for example in &waiting {
        let namespace = schema.namespace_of(&example.relations);
        let built = guarded(|| build_for(schema, &example.query, &namespace, &example.role, true));
        if let Err(error) = built
            && let Role::Declaration(place) = &example.role
        {
            return Err(place.locate(error));
        }
    }
    Ok(())
}

fn build_for(
    schema: &mut Declarations,
    query: &ast::Query,
    namespace: &Namespace,
    role: &Role,
    has_joins: bool,
) -> Result<()> {
    let example = cut_example(query, namespace)?;
    for condition in example.stored_conditions() {
        let plaintext = schema.plaintext.clone();
        if let Some(draft) = schema.draft_by_id_mut(condition.table) {
            draft.store_condition(condition, plaintext)?;
        }
    }
    for question in example.questions() {
        // What an example gives a table goes with the table, if the schema drops it afterwards.
        if schema.draft_by_id(question.relation.table).is_none() {
            continue;
        }
        let mut derived = derive(question, &example, namespace)?;

        // An example that joins nothing gets its lookup at any size.
        if !has_joins && let Some(index) = &mut derived.index {
            index.only_for = None;
        }
        let draft = schema.draft(&question.relation);
        draft.declares_indexes |= matches!(role, Role::Declaration(_));
        draft.joined.extend(question.relation.definitions.clone());
        for term in &derived.terms {
            draft.compute_if_possible(term, &question.relation)?;
        }
        draft.indexes.extend(derived.index);
        draft.folds.extend(derived.fold);
    }
    Ok(())
}
