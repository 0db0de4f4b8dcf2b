//! Assembles a stage's source for one field.

use pirql_math::Field;

use crate::{
    COLUMN_STEPS, HASH_MULTIPLIER, LANES, PAGE_STEPS, RECORD_STEPS, WORD_STEPS, sum_bytes,
};

/// The arguments of one run of a shader, over buffers of any type.
pub trait Stage {
    /// What the caller keeps its data in.
    type Buffer;

    /// The shader that takes these arguments.
    const SHADER: &'static Shader;

    /// The buffers, in the order of [`Shader::bindings`].
    fn buffers(&self) -> Vec<&Self::Buffer>;

    /// How many workgroups cover the work, on each axis. It may be more than one dispatch allows.
    fn workgroups(&self) -> [usize; 3];

    /// An estimate of the most work that one lane does, whatever the buffers hold. Reading, writing
    /// or multiplying a 32-bit number counts as 1.
    fn lane_work(&self, field: Field) -> usize;

    /// The uniform block of the dispatch that starts at workgroup `origin`, and whose workgroups
    /// sign the receipt with `token`. Each number takes 32 bits.
    fn uniform(&self, origin: [usize; 3], token: u32) -> Vec<usize>;
}

/// A compute shader, whose entry point is `main`.
#[derive(Debug)]
pub struct Shader {
    /// The stem of its file.
    pub name: &'static str,
    /// Its storage buffers, at bindings 0, 1, 2, ... of group 0. The receipt takes the next
    /// binding, and the uniform block the one after that.
    pub bindings: &'static [Binding],
    pub(crate) numbers: &'static [&'static str],
    pub(crate) files: &'static [&'static str],
}

/// A storage buffer that a shader uses.
#[derive(Debug)]
pub struct Binding {
    /// What the shader may do to it.
    pub access: Access,
    pub(crate) name: &'static str,
    pub(crate) item: &'static str,
}

/// What a shader may do to a buffer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    /// Only read it.
    Read,
    /// Read and write it.
    Write,
}

impl Shader {
    /// The whole WGSL module for this field: generated declarations, and then the shader's files.
    pub fn source(&self, field: Field) -> String {
        let mut lines = declare_constants(field);
        lines.extend(self.declare_buffers());
        lines.extend(self.declare_uniform());
        for &file in self.files {
            lines.push(file.to_owned());
        }
        lines.join("\n")
    }

    fn declare_buffers(&self) -> Vec<String> {
        let mut lines = Vec::new();
        for (nth, Binding { access, name, item }) in self.bindings.iter().enumerate() {
            let access = match access {
                Access::Read => "read",
                Access::Write => "read_write",
            };
            lines.push(format!(
                "@group(0) @binding({nth}) var<storage, {access}> {name}: array<{item}>;"
            ));
        }

        let binding = self.bindings.len();
        lines.push(format!(
            "@group(0) @binding({binding}) var<storage, read_write> receipt: Receipt;"
        ));
        lines
    }

    /// Declares `params`, with the numbers in the order of [`Stage::uniform`].
    fn declare_uniform(&self) -> Vec<String> {
        let mut members = vec!["x: u32, y: u32, z: u32, token: u32".to_owned()];
        for name in self.numbers {
            members.push(format!("{name}: u32"));
        }

        let binding = self.bindings.len() + 1;
        vec![
            format!("struct Params {{ {} }}", members.join(", ")),
            format!("@group(0) @binding({binding}) var<uniform> params: Params;"),
        ]
    }
}

fn declare_constants(field: Field) -> Vec<String> {
    let constants = [
        ("LIMBS", field.bytes() / 4),
        ("SUM_LIMBS", sum_bytes(field) / 4),
        ("GAP", field.gap() as usize),
        ("LANES", LANES),
        ("COLUMN_STEPS", COLUMN_STEPS),
        ("RECORD_STEPS", RECORD_STEPS),
        ("PAGE_STEPS", PAGE_STEPS),
        ("WORD_STEPS", WORD_STEPS),
        ("HASH_MULTIPLIER", HASH_MULTIPLIER as usize),
    ];

    let mut lines = Vec::new();
    for (name, value) in constants {
        lines.push(format!("const {name} = {value}u;"));
    }
    lines
}

/// Declares each stage's struct, its [`Shader`], and the list of all shaders.
macro_rules! stages {
    ($(
        $(#[$doc:meta])*
        $stage:ident in $file:literal with [$($shared:literal),*] {
            buffers { $($(#[$buffer_doc:meta])* $buffer:ident: $access:ident $item:literal,)* }
            numbers { $($(#[$number_doc:meta])* $number:ident,)* }
            workgroups |$this:ident| $workgroups:expr;
            lane_work |$worker:pat_param, $limbs:pat_param| $lane_work:expr;
        }
    )*) => {
        /// The shader of every stage.
        pub const ALL: &[&$crate::Shader] = &[$(<$stage<'static, ()> as $crate::Stage>::SHADER),*];

        $(
            $(#[$doc])*
            pub struct $stage<'a, B> {
                $($(#[$buffer_doc])* pub $buffer: &'a B,)*
                $($(#[$number_doc])* pub $number: usize,)*
            }

            impl<B> $crate::Stage for $stage<'_, B> {
                type Buffer = B;

                const SHADER: &'static $crate::Shader = &$crate::Shader {
                    name: $file,
                    bindings: &[$($crate::Binding {
                        access: $crate::Access::$access,
                        name: stringify!($buffer),
                        item: $item,
                    }),*],
                    numbers: &[$(stringify!($number)),*],
                    files: &[
                        $(include_str!(concat!("../wgsl/shared/", $shared, ".wgsl")),)*
                        include_str!(concat!("../wgsl/", $file, ".wgsl")),
                        include_str!("../wgsl/shared/entry.wgsl"),
                    ],
                };

                fn buffers(&self) -> Vec<&B> {
                    vec![$(self.$buffer),*]
                }

                fn workgroups(&self) -> [usize; 3] {
                    let $this = self;
                    $workgroups
                }

                fn lane_work(&self, field: pirql_math::Field) -> usize {
                    let $worker = self;
                    let $limbs = field.bytes() / 4;
                    $lane_work
                }

                fn uniform(&self, [x, y, z]: [usize; 3], token: u32) -> Vec<usize> {
                    vec![x, y, z, token as usize, $(self.$number),*]
                }
            }
        )*
    };
}

pub(crate) use stages;
