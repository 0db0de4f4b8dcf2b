//! Checks every shader in every field, with no adapter.

use pirql_math::Field;
use pirql_shaders::stages;
use wgpu::naga::valid::{Capabilities, ValidationFlags, Validator};
use wgpu::naga::{AddressSpace, Module, front};

/// One shader in one field.
struct Variant {
    name: String,
    source: String,
    module: Module,
}

fn variants() -> Vec<Variant> {
    let mut variants = Vec::new();
    for shader in stages::ALL {
        for field in Field::ALL {
            let name = format!("{} in {field:?}", shader.name);
            let source = shader.source(field);
            let module = front::wgsl::parse_str(&source)
                .unwrap_or_else(|error| panic!("{name}: {}", error.emit_to_string(&source)));
            variants.push(Variant {
                name,
                source,
                module,
            });
        }
    }
    variants
}

/// With no capability, 64-bit integers and every other extension are refused.
#[test]
fn every_variant_is_standard_wgsl() {
    for variant in variants() {
        let mut validator = Validator::new(ValidationFlags::all(), Capabilities::empty());
        if let Err(error) = validator.validate(&variant.module) {
            panic!(
                "{}: {}",
                variant.name,
                error.emit_to_string(&variant.source)
            );
        }
    }
}

#[test]
fn every_variant_fits_the_default_limits() {
    let limits = wgpu::Limits::default();
    for Variant { name, module, .. } in variants() {
        let mut workgroup_bytes = 0;
        let mut buffers = 0;
        for (_, global) in module.global_variables.iter() {
            match global.space {
                AddressSpace::WorkGroup => {
                    workgroup_bytes += module.types[global.ty].inner.size(module.to_ctx());
                }
                AddressSpace::Storage { .. } => buffers += 1,
                _ => {}
            }
        }
        let lanes: u32 = module.entry_points[0].workgroup_size.iter().product();

        assert!(
            workgroup_bytes <= limits.max_compute_workgroup_storage_size,
            "{name}"
        );
        assert!(
            buffers <= limits.max_storage_buffers_per_shader_stage,
            "{name}"
        );
        assert!(
            lanes <= limits.max_compute_invocations_per_workgroup,
            "{name}"
        );
    }
}

#[test]
fn every_file_is_a_stage() {
    let mut files = Vec::new();
    for entry in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/wgsl")).unwrap() {
        let file_name = entry.unwrap().file_name().into_string().unwrap();
        if let Some(stem) = file_name.strip_suffix(".wgsl") {
            files.push(stem.to_owned());
        }
    }
    let mut names: Vec<&str> = stages::ALL.iter().map(|shader| shader.name).collect();

    files.sort();
    names.sort();
    assert_eq!(files, names);
}
