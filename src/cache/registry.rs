//! Turns a list of `"name" => module::Type` lines into an enum, so that a plug-in is chosen by
//! name at run time and still called without a `dyn` call.

/// Declares `enum $any`, with `ALL` its plug-ins, and a macro `$dispatch!(any, x => body)`
/// that runs `body` on whichever variant `any` holds.
macro_rules! registry {
    ($folder:ident: $any:ident::named($setup:ty), $dispatch:ident, or $hosted:ty; $($name:literal => $module:ident::$type:ident,)+) => {
        #[allow(clippy::large_enum_variant, reason = "a plug-in may hold its tables in place")]
        #[repr(u8)]
        pub enum $any {
            $($type($module::$type),)+
            Module($hosted),
        }

        impl $any {
            pub const NAMES: &[&str] = &[$($name),+];

            pub const ALL: &[$crate::cache::Declaration] = &[$($crate::cache::Declaration {
                name: $name,
                file: concat!(stringify!($folder), "/", stringify!($module)),
                type_name: stringify!($type),
                source: include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/src/cache/", stringify!($folder), "/", stringify!($module), ".rs")),
                parameters: $module::$type::PARAMETERS,
                counters: $module::$type::COUNTERS,
            }),+];

            /// The name must be one of `NAMES`, or a module's.
            #[inline(never)]
            pub fn named(name: &str, setup: $setup, settings: $crate::cache::Settings) -> Self {
                match name {
                    $($name => {
                        let mut plug_in = $module::$type::new(setup);
                        plug_in.configure(settings);
                        Self::$type(plug_in)
                    })+
                    module => Self::Module(<$hosted>::named(module, setup, settings)),
                }
            }

            #[inline(never)]
            pub fn counters(&self) -> Vec<u64> {
                match self {
                    $(Self::$type(plug_in) => plug_in.counters(),)+
                    Self::Module(_) => Vec::new(),
                }
            }
        }

        macro_rules! $dispatch {
            ($value:expr, $inner:ident => $body:expr) => {
                match $value {
                    $($any::$type($inner) => $body,)+
                    $any::Module($inner) => $body,
                }
            };
        }
    };
}

pub(super) use registry;
