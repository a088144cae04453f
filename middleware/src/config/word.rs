//! Keys whose value is one of a few words, in any letter case.

use std::{any, fmt, marker::PhantomData};

use serde::de::{
    Deserialize, Deserializer, EnumAccess, Error, IgnoredAny, MapAccess, Unexpected, VariantAccess,
    Visitor,
};

use crate::{ReadBack, RefusalFormat};

pub(super) fn is(text: &str, word: &str) -> bool {
    text.trim().eq_ignore_ascii_case(word)
}

/// An enum with a word for each variant.
pub(super) trait Words: Copy + 'static {
    const WORDS: &[&str];
    /// In the order of the words.
    const VALUES: &[Self];
}

impl Words for ReadBack {
    const WORDS: &[&str] = &["same-request", "answer-wins"];
    const VALUES: &[Self] = &[Self::SameRequest, Self::AnswerWins];
}

impl Words for RefusalFormat {
    const WORDS: &[&str] = &["text", "problem"];
    const VALUES: &[Self] = &[Self::Text, Self::Problem];
}

impl<'de> Deserialize<'de> for ReadBack {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        read("ReadBack", deserializer)
    }
}

impl<'de> Deserialize<'de> for RefusalFormat {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        read("RefusalFormat", deserializer)
    }
}

/// Only a request for an enum gets every form that a format has for one. But the `config` crate
/// then compares the words itself, so it alone is asked for a name.
pub(super) fn read<'de, T: Words, D: Deserializer<'de>>(
    name: &'static str,
    deserializer: D,
) -> Result<T, D::Error> {
    if any::type_name::<D>().contains("config::value::Value") {
        deserializer.deserialize_identifier(WordVisitor(PhantomData))
    } else {
        deserializer.deserialize_enum(name, T::WORDS, WordVisitor(PhantomData))
    }
}

/// A variant's name.
struct Word<T>(T);

impl<'de, T: Words> Deserialize<'de> for Word<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_identifier(WordVisitor(PhantomData)).map(Self)
    }
}

/// Takes each form that serde has for a variant: its name, its index, or a table with its name.
struct WordVisitor<T>(PhantomData<T>);

impl<'de, T: Words> Visitor<'de> for WordVisitor<T> {
    type Value = T;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "`{}`", T::WORDS.join("` or `"))
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<T, E> {
        match T::WORDS.iter().zip(T::VALUES).find(|(word, _)| is(text, word)) {
            Some((_, value)) => Ok(*value),
            None => Err(E::custom(format_args!("{text:?} is not `{}`", T::WORDS.join("` or `")))),
        }
    }

    fn visit_bytes<E: Error>(self, text: &[u8]) -> Result<T, E> {
        self.visit_str(&String::from_utf8_lossy(text))
    }

    fn visit_u64<E: Error>(self, index: u64) -> Result<T, E> {
        let value = usize::try_from(index).ok().and_then(|index| T::VALUES.get(index));
        value.copied().ok_or_else(|| E::invalid_value(Unexpected::Unsigned(index), &self))
    }

    fn visit_enum<A: EnumAccess<'de>>(self, data: A) -> Result<T, A::Error> {
        let (Word(value), content) = data.variant()?;
        content.unit_variant()?;
        Ok(value)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut table: A) -> Result<T, A::Error> {
        match (table.next_entry()?, table.next_key::<IgnoredAny>()?) {
            (Some((Word(value), IgnoredAny)), None) => Ok(value),
            _ => Err(Error::invalid_type(Unexpected::Map, &self)),
        }
    }
}
