//! The policies as the operator knows them, and the LSPs that they stand for.

use std::collections::BTreeMap;

use crate::terms::Terms;
use crate::witness::Key;

/// Each path's two directions, the working one first.
pub(crate) const CIRCUIT_LEGS: [&str; 4] = [":working", ":working-back", ":protect", ":protect-back"];

#[derive(Default)]
pub(crate) struct Wishes {
    pub policies: BTreeMap<String, Wish>,
    last_preference: u32,
}

#[derive(Default)]
pub(crate) struct Wish {
    /// What the server has last said that it stored.
    pub stored: Option<Version>,
    /// A put or a deletion that has no answer yet.
    pub asked: Option<Option<Version>>,
}

#[derive(Clone, Copy, Debug, Hash)]
pub(crate) struct Version {
    /// No other version has it, so a message shows which one it was made for.
    pub preference: u32,
    pub terms: Terms,
}

impl Version {
    pub(crate) fn legs(self, policy: &str) -> Vec<(Key, Terms)> {
        let (from, to) = self.terms.ends;
        let leg = |suffix: &&str| {
            let ends = if suffix.ends_with("back") { (to, from) } else { (from, to) };
            (Key { router: ends.0, name: format!("{policy}{suffix}").into() }, Terms { ends, ..self.terms })
        };
        if self.terms.is_circuit { &CIRCUIT_LEGS[..] } else { &[""] }.iter().map(leg).collect()
    }

    /// A protect path has a preference of one less.
    pub(crate) fn has_preference(self, preference: u32) -> bool {
        self.preference == preference.next_multiple_of(2)
    }

    pub(crate) fn terms_of(self, key: &Key) -> Option<Terms> {
        let (from, to) = self.terms.ends;
        let ends = if key.name.ends_with("back") { (to, from) } else { (from, to) };
        (ends.0 == key.router && self.terms.is_circuit == key.name.contains(':'))
            .then_some(Terms { ends, ..self.terms })
    }
}

impl Wish {
    /// The server may be acting on either.
    pub(crate) fn versions(&self) -> impl Iterator<Item = Version> {
        self.stored.into_iter().chain(self.asked.flatten())
    }
}

impl Wishes {
    pub(crate) fn new_version(&mut self, terms: Terms) -> Version {
        self.last_preference += 2;
        Version { preference: 100 + self.last_preference, terms }
    }

    pub(crate) fn of(&self, key: &Key) -> Option<&Wish> {
        self.policies.get(key.policy())
    }

    /// Those of all stored policies.
    pub(crate) fn legs(&self) -> impl Iterator<Item = (Key, Terms)> {
        self.policies.iter().filter_map(|(name, wish)| Some(wish.stored?.legs(name))).flatten()
    }
}
