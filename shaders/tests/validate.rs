//! Checks every shader in every field, with no adapter.

use pirql_math::Field;
use pirql_shaders::stages;
use wgpu::naga::valid::{Capabilities, ValidationFlags, Validator};
use wgpu::naga::{AddressSpace, Module, front};

fn variants() -> impl Iterator<Item = (String, String, Module)> {
    stages::ALL.iter().flat_map(|shader| {
        Field::ALL.map(|field| {
            let (name, source) = (
                format!("{} in {field:?}", shader.name),
                shader.source(field),
            );
            let module = front::wgsl::parse_str(&source)
                .unwrap_or_else(|error| panic!("{name}: {}", error.emit_to_string(&source)));
            (name, source, module)
        })
    })
}

/// With no capability, 64-bit integers and every other extension are refused.
#[test]
fn every_variant_is_standard_wgsl() {
    for (name, source, module) in variants() {
        if let Err(error) =
            Validator::new(ValidationFlags::all(), Capabilities::empty()).validate(&module)
        {
            panic!("{name}: {}", error.emit_to_string(&source));
        }
    }
}

#[test]
fn every_variant_fits_the_default_limits() {
    let limits = wgpu::Limits::default();
    for (name, _, module) in variants() {
        let globals = || module.global_variables.iter().map(|(_, global)| global);
        let workgroup = globals().filter(|global| global.space == AddressSpace::WorkGroup);
        let bytes: u32 = workgroup
            .map(|global| module.types[global.ty].inner.size(module.to_ctx()))
            .sum();
        assert!(bytes <= limits.max_compute_workgroup_storage_size, "{name}");
        let buffers =
            globals().filter(|global| matches!(global.space, AddressSpace::Storage { .. }));
        assert!(
            buffers.count() as u32 <= limits.max_storage_buffers_per_shader_stage,
            "{name}"
        );
        let lanes: u32 = module.entry_points[0].workgroup_size.iter().product();
        assert!(
            lanes <= limits.max_compute_invocations_per_workgroup,
            "{name}"
        );
    }
}

#[test]
fn every_file_is_a_stage() {
    let directory = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/wgsl")).unwrap();
    let mut files: Vec<String> = directory
        .filter_map(|entry| {
            Some(
                entry
                    .unwrap()
                    .file_name()
                    .to_str()?
                    .strip_suffix(".wgsl")?
                    .to_owned(),
            )
        })
        .collect();
    let mut names: Vec<&str> = stages::ALL.iter().map(|shader| shader.name).collect();
    files.sort();
    names.sort();
    assert_eq!(files, names);
}
