//! A value that the application records for its request.

use std::{borrow::Cow, io::Write};

use crate::{Id, grammar::json};

/// A value for [`record`](crate::record). Text, numbers and booleans convert into it.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// A text.
    Text(String),
    /// A whole number.
    Integer(i128),
    /// A float. In JSON, one that is not finite is `null`.
    Float(f64),
    /// A boolean.
    Bool(bool),
}

impl Value {
    pub(crate) fn push_json(&self, json: &mut Vec<u8>) {
        let _ = match self {
            Self::Text(text) => return json::push_string(json, text.as_bytes()),
            Self::Integer(number) => write!(json, "{number}"),
            Self::Float(number) if number.is_finite() => write!(json, "{number:?}"),
            Self::Float(_) => write!(json, "null"),
            Self::Bool(truth) => write!(json, "{truth}"),
        };
    }
}

/// Each type converts by value and by reference.
macro_rules! convert {
    ($($($type:ty),+ => $make:expr;)*) => {$($(
        impl From<$type> for Value {
            fn from(value: $type) -> Self {
                let make: fn($type) -> Self = $make;
                make(value)
            }
        }

        impl From<&$type> for Value {
            fn from(value: &$type) -> Self {
                <$type>::clone(value).into()
            }
        }
    )+)*};
}

convert! {
    String => Self::Text;
    &str, Cow<'_, str>, Id => |text| Self::Text(text.to_string());
    i8, i16, i32, i64, u8, u16, u32, u64 => |number| Self::Integer(number.into());
    isize, usize => |number| Self::Integer(number as i128);
    i128 => Self::Integer;
    u128 => |number| number.try_into().map_or_else(|_| Self::Text(number.to_string()), Self::Integer);
    f64 => Self::Float;
    // By way of its digits, or 0.1 would become 0.10000000149.
    f32 => |number| Self::Float(number.to_string().parse().unwrap_or(f64::NAN));
    bool => Self::Bool;
}
