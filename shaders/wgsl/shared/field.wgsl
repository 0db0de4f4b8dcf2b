// Arithmetic modulo p = 2^(32 LIMBS) - GAP, on little-endian 32-bit limbs.

alias Element = array<u32, LIMBS>;

// An unreduced sum. Fewer than 2^32 products of an element and a word cannot overflow it.
alias Sum = array<u32, SUM_LIMBS>;

fn add(a: Element, b: Element) -> Element {
    var total: Element;
    var carry = 0u;
    for (var limb = 0u; limb < LIMBS; limb++) {
        let partial = a[limb] + carry;
        total[limb] = partial + b[limb];
        carry = u32(partial < carry) + u32(total[limb] < partial);
    }
    return settle(total, carry);
}

fn multiply(a: Element, b: Element) -> Element {
    var product: array<u32, 2u * LIMBS>;
    for (var row = 0u; row < LIMBS; row++) {
        var carry = 0u;
        for (var limb = 0u; limb < LIMBS; limb++) {
            let term = multiply_add(a[row], b[limb], product[row + limb], carry);
            product[row + limb] = term.x;
            carry = term.y;
        }
        product[row + LIMBS] = carry;
    }
    if LIMBS == 2u {
        return reduce_64(product[0], product[1], product[2], product[3]);
    }
    // 2^(32 LIMBS) = GAP, so the upper half folds onto the lower.
    var folded: Sum;
    var upper: Element;
    for (var limb = 0u; limb < LIMBS; limb++) {
        folded[limb] = product[limb];
        upper[limb] = product[LIMBS + limb];
    }
    accumulate(&folded, upper, GAP);
    return reduce(folded);
}

// Adds an element times a word, without reducing.
fn accumulate(sum: ptr<function, Sum>, element: Element, word: u32) {
    var carry = 0u;
    for (var limb = 0u; limb < LIMBS; limb++) {
        let term = multiply_add(element[limb], word, (*sum)[limb], carry);
        (*sum)[limb] = term.x;
        carry = term.y;
    }
    (*sum)[LIMBS] += carry;
    (*sum)[LIMBS + 1u] += u32((*sum)[LIMBS] < carry);
}

fn reduce(sum: Sum) -> Element {
    if LIMBS == 2u {
        return reduce_64(sum[0], sum[1], sum[2], sum[3]);
    }
    // The two top limbs times GAP are below 2^96, so one fold leaves less than 2p.
    var upper: Element;
    upper[0] = sum[LIMBS];
    upper[1] = sum[LIMBS + 1u];
    var lower: Element;
    var carry = 0u;
    for (var limb = 0u; limb < LIMBS; limb++) {
        let term = multiply_add(upper[limb], GAP, sum[limb], carry);
        lower[limb] = term.x;
        carry = term.y;
    }
    return settle(lower, carry);
}

// Modulo 2^64 - 2^32 + 1, 2^64 is 2^32 - 1 and 2^96 is -1, so four limbs reduce with no
// multiplication.
fn reduce_64(first: u32, second: u32, third: u32, fourth: u32) -> Element {
    var lower: Element;
    lower[0] = first;
    lower[1] = second;
    // third * (2^32 - 1) is at most 2^64 - 2^33 + 1, so its sum with `lower` is below 2p.
    var shifted: Element;
    shifted[0] = 0u - third;
    shifted[1] = third - u32(third != 0u);
    // p - fourth.
    var negated: Element;
    negated[0] = 1u - fourth;
    negated[1] = 0xffffffffu - u32(fourth > 1u);
    return add(add(lower, shifted), negated);
}

// Reduces value + overflow * 2^(32 LIMBS), which must be below 2p. To subtract p is to add GAP and
// wrap.
fn settle(value: Element, overflow: u32) -> Element {
    var wrapped: Element;
    var carry = GAP;
    for (var limb = 0u; limb < LIMBS; limb++) {
        wrapped[limb] = value[limb] + carry;
        carry = u32(wrapped[limb] < carry);
    }
    if (overflow | carry) != 0u {
        return wrapped;
    }
    return value;
}

// The low and high limbs of a * b + c + d, which is below 2^64. WGSL has no widening product, so
// this works in 16-bit digits: each line adds at most two digits to a product of two, and so fits
// 32 bits.
fn multiply_add(a: u32, b: u32, c: u32, d: u32) -> vec2<u32> {
    let low = (a & 0xffffu) * (b & 0xffffu) + (c & 0xffffu) + (d & 0xffffu);
    let left = (a >> 16u) * (b & 0xffffu) + (low >> 16u) + (c >> 16u);
    let right = (a & 0xffffu) * (b >> 16u) + (left & 0xffffu) + (d >> 16u);
    let high = (a >> 16u) * (b >> 16u) + (left >> 16u) + (right >> 16u);
    return vec2((right << 16u) | (low & 0xffffu), high);
}
