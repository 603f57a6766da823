//! The one place where a key is declared.

/// Declares keys, each with its type, its default and its role:
///
/// ```text
/// keys! { mod key:
///     samples() -> usize = or(32, count(2..=1000));
///     frozen(orbitals: usize) -> usize = or(0, count(0..=orbitals - 1));
///     threads() -> Option<usize> = optional(count(1..=4096)).incidental();
/// }
/// ```
///
/// After the `=` stands a method of [`Table`](super::values::Table), and then any marks of a [`Key`](super::keys::Key). The
/// module gets a function that reads each key, such as `key::frozen(&mut table, orbitals)`, and the list `ALL` for the schema.
macro_rules! keys {
    ($visible:vis mod $module:ident: $(
        $name:ident $(<$generic:ident>)? ($($known:ident: $kind:ty),*) -> $value:ty =
            $read:ident($($argument:expr),*) $(.$mark:ident($($text:literal)?))*;
    )*) => {
        #[allow(non_snake_case, reason = "keys such as `U` are named as in the formulas")]
        $visible mod $module {
            use super::*;
            use crate::job::keys::Key;

            pub const ALL: &[Key] = &[$(Key::new(stringify!($name))$(.$mark($($text)?))*),*];

            $(pub fn $name$(<$generic: serde::Serialize>)?(
                table: &mut crate::job::values::Table<'_>,
                $($known: $kind),*
            ) -> crate::failure::Result<$value> {
                table.$read(stringify!($name), $($argument),*)
            })*
        }
    };
}

pub(crate) use keys;
