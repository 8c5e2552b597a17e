//! Turns a list of `"name" => module::Type` lines into an enum, so that a plug-in is chosen by
//! name at run time and still called without a `dyn` call.

/// Declares `enum $any`, with its `NAMES` and `named`, and a macro `$dispatch!(any, x => body)`
/// that runs `body` on whichever variant `any` holds.
macro_rules! registry {
    ($folder:ident: $any:ident::named($setup:ty), $dispatch:ident; $($name:literal => $module:ident::$type:ident,)+) => {
        pub enum $any {
            $($type($module::$type),)+
        }

        impl $any {
            pub const NAMES: &[&str] = &[$($name),+];

            /// By name: its folder and its file, as `build/fingerprints.rs` lists them.
            pub const FILES: &[&str] = &[$(concat!(stringify!($folder), "/", stringify!($module))),+];

            /// The name must be one of `NAMES`.
            pub fn named(name: &str, setup: $setup) -> Self {
                match name {
                    $($name => Self::$type($module::$type::new(setup)),)+
                    _ => unreachable!("`{name}` was not checked against the registry"),
                }
            }
        }

        macro_rules! $dispatch {
            ($value:expr, $inner:ident => $body:expr) => {
                match $value {
                    $($any::$type($inner) => $body,)+
                }
            };
        }
    };
}

pub(super) use registry;
