// `planes` holds vectors of `params.length` elements: by vector, then limb, then position.
// Neighbouring lanes thus touch neighbouring addresses, whatever the field.

fn load(vector: u32, position: u32) -> Element {
    var element: Element;
    for (var limb = 0u; limb < LIMBS; limb++) {
        element[limb] = planes[(vector * LIMBS + limb) * params.length + position];
    }
    return element;
}

fn store(vector: u32, position: u32, element: Element) {
    for (var limb = 0u; limb < LIMBS; limb++) {
        planes[(vector * LIMBS + limb) * params.length + position] = element[limb];
    }
}
