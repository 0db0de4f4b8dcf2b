//! Assembles a stage's source for one field.

use pirql_math::Field;

use crate::{COLUMN_STEPS, LANES, PAGE_STEPS, RECORD_STEPS, sum_bytes};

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

    /// The uniform block of the dispatch that starts at workgroup `origin`. Each number takes 32 bits.
    fn uniform(&self, origin: [usize; 3]) -> Vec<usize>;
}

/// A compute shader, whose entry point is `main`.
#[derive(Debug)]
pub struct Shader {
    /// The stem of its file.
    pub name: &'static str,
    /// Its storage buffers, at bindings 0, 1, 2, ... of group 0. The uniform block takes the next one.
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
    /// The whole WGSL module for this field.
    pub fn source(&self, field: Field) -> String {
        let constants = [
            ("LIMBS", field.bytes() / 4),
            ("SUM_LIMBS", sum_bytes(field) / 4),
            ("GAP", field.gap() as usize),
            ("LANES", LANES),
            ("COLUMN_STEPS", COLUMN_STEPS),
            ("RECORD_STEPS", RECORD_STEPS),
            ("PAGE_STEPS", PAGE_STEPS),
        ];
        let mut parts = constants
            .map(|(name, value)| format!("const {name} = {value}u;"))
            .to_vec();
        for (nth, Binding { access, name, item }) in self.bindings.iter().enumerate() {
            let access = if *access == Access::Read {
                "read"
            } else {
                "read_write"
            };
            parts.push(format!(
                "@group(0) @binding({nth}) var<storage, {access}> {name}: array<{item}>;"
            ));
        }
        let members: String = self
            .numbers
            .iter()
            .map(|name| format!(", {name}: u32"))
            .collect();
        parts.extend([
            format!("struct Params {{ x: u32, y: u32, z: u32{members} }}"),
            format!(
                "@group(0) @binding({}) var<uniform> params: Params;",
                self.bindings.len()
            ),
            "fn origin() -> vec3<u32> { return vec3(params.x, params.y, params.z); }".to_owned(),
        ]);
        parts.extend(self.files.iter().map(|&file| file.to_owned()));
        parts.join("\n")
    }
}

/// Declares each stage's struct, its [`Shader`], and the list of all shaders.
macro_rules! stages {
    ($(
        $(#[$doc:meta])*
        $stage:ident in $file:literal with [$($shared:literal),*] {
            buffers { $($(#[$buffer_doc:meta])* $buffer:ident: $access:ident $item:literal,)* }
            numbers { $($(#[$number_doc:meta])* $number:ident,)* }
            workgroups |$this:ident| $workgroups:expr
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
                    ],
                };

                fn buffers(&self) -> Vec<&B> {
                    vec![$(self.$buffer),*]
                }

                fn workgroups(&self) -> [usize; 3] {
                    let $this = self;
                    $workgroups
                }

                fn uniform(&self, [x, y, z]: [usize; 3]) -> Vec<usize> {
                    vec![x, y, z, $(self.$number),*]
                }
            }
        )*
    };
}

pub(crate) use stages;
