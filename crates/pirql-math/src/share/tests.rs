//! Privacy, proved by enumeration: in a field of seven elements, every possible mask is tried.

use std::collections::HashMap;

use super::*;

#[allow(unexpected_cfgs, unreachable_pub)]
mod tiny {
    #[derive(ark_ff::MontConfig)]
    #[modulus = "7"]
    #[generator = "3"]
    pub struct P7;
}
type F7 = ark_ff::Fp64<ark_ff::MontBackend<tiny::P7, 1>>;

/// Four servers take −1 to −4, which leaves 0, 1 and 2 for slots.
const SERVERS: u32 = 4;

/// Whether each coalition of `size` servers sees each possible view equally often, over all masks.
/// `mask_for` says which independent mask the nth draw gets.
fn views_are_uniform(
    privacy: u32,
    size: u32,
    length: usize,
    selections: &[Selection],
    alpha: u64,
    mask_for: fn(u32) -> u32,
) -> bool {
    let draws = privacy * length as u32 * 2;
    let coalitions: Vec<u32> = (0..1u32 << SERVERS)
        .filter(|set| set.count_ones() == size)
        .collect();
    let mut seen: Vec<HashMap<Vec<u64>, u32>> = vec![HashMap::new(); coalitions.len()];
    for masks in 0..7u64.pow(draws) {
        let mut draw = 0..;
        let next_mask = || F7::from(masks / 7u64.pow(mask_for(draw.next().unwrap())) % 7);
        let scales = [F7::from(1u8), F7::from(alpha)];
        let shares = share_with(
            SERVERS,
            privacy,
            length,
            &[selections.to_vec()],
            &scales,
            next_mask,
        );
        for (set, seen) in coalitions.iter().zip(&mut seen) {
            let members = (0..SERVERS).filter(|server| set >> server & 1 == 1);
            let view = members
                .flat_map(|server| shares[server as usize].clone())
                .collect();
            *seen.entry(view).or_default() += 1;
        }
    }
    let possible = 7usize.pow(size * length as u32 * 2);
    seen.iter()
        .all(|seen| seen.len() == possible && seen.values().min() == seen.values().max())
}

/// Every 0/1 vector of this length at one slot, whichever it is, and every pair of them at two.
fn all_selections(length: u32) -> Vec<Vec<Selection>> {
    let at = |slot, bits: u32| {
        Selection::new(
            Slot(slot),
            (0..length).filter(move |bit| bits >> bit & 1 == 1),
        )
    };
    let patterns = || 0..1u32 << length;
    let single = (0..3).flat_map(|slot| patterns().map(move |bits| vec![at(slot, bits)]));
    let double = patterns()
        .flat_map(|first| patterns().map(move |second| vec![at(0, first), at(1, second)]));
    single.chain(double).collect()
}

#[test]
fn any_privacy_servers_see_uniform_shares_whatever_the_selection_slot_and_alpha() {
    for (privacy, length) in [(1, 2), (2, 1)] {
        for selections in all_selections(length) {
            for alpha in 1..7 {
                assert!(views_are_uniform(
                    privacy,
                    privacy,
                    length as usize,
                    &selections,
                    alpha,
                    |n| n
                ));
            }
        }
    }
}

#[test]
fn the_proof_fails_when_a_mask_is_reused_or_one_more_server_colludes() {
    let selection = [Selection::new(Slot(0), [1])];
    assert!(
        !views_are_uniform(1, 1, 2, &selection, 3, |n| n / 2),
        "the check vector reuses masks"
    );
    assert!(
        !views_are_uniform(1, 1, 2, &selection, 3, |n| n % 2),
        "positions reuse masks"
    );
    assert!(!views_are_uniform(1, 2, 2, &selection, 3, |n| n));
}

#[test]
fn sharing_twice_draws_new_masks_and_debug_shows_no_secret() {
    let scheme = Scheme::new(Field::Bits64, 2, 1, 0).unwrap();
    let (vectors, check) = (
        [vec![Selection::new(Slot(0), [3])]],
        Check::draw(Field::Bits64),
    );
    let [first, second] = [(); 2].map(|()| scheme.share(5, &vectors, Some(&check)));
    let distinct: std::collections::HashSet<_> =
        first[1].limbs().iter().chain(second[1].limbs()).collect();
    assert_eq!(distinct.len(), 20);
    assert_eq!(
        format!("{:?} {check:?} {:?}", vectors[0][0], first[0]),
        "Selection(..) Check(..) Vectors(2 x 5 in Bits64)"
    );
}
