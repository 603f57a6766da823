//! What is known of a key before its value is read.

use serde_json::Value;

/// What a schema knows of a key.
#[derive(Clone, Copy, Debug)]
pub struct Key {
    pub name: &'static str,
    /// Whether it takes a list at one point, so that a list there is not meant as a sweep.
    pub takes_list: bool,
    role: Role,
}

#[derive(Clone, Copy, Debug)]
enum Role {
    /// Its value is a part of what makes a job the job that it is.
    Defining,
    /// So is any value but this one, in JSON. Stored runs from before the key existed are then still the same job.
    DefiningUnless(&'static str),
    Incidental,
}

impl Key {
    /// A key that takes one value, and changes the problem.
    pub const fn new(name: &'static str) -> Self {
        Self { name, takes_list: false, role: Role::Defining }
    }

    pub const fn list(self) -> Self {
        Self { takes_list: true, ..self }
    }

    /// Marks a key that says how far or where to run, but not what; or that only confirms what other keys say.
    pub const fn incidental(self) -> Self {
        Self { role: Role::Incidental, ..self }
    }

    /// Marks a key that was added to a released table, with the value that says what jobs meant before. Such a key needs
    /// this if it has a default, or every stored run would become another job.
    pub const fn silent_at(self, json: &'static str) -> Self {
        Self { role: Role::DefiningUnless(json), ..self }
    }

    /// Whether it counts for a job's identity with this value.
    pub fn defines(self, value: &Value) -> bool {
        match self.role {
            Role::Defining => !value.is_null(),
            Role::DefiningUnless(silent) => {
                !value.is_null() && silent.parse::<Value>().is_ok_and(|silent| silent != *value)
            }
            Role::Incidental => false,
        }
    }
}

/// A table of a job, with its keys in groups that tables may share.
#[derive(Clone, Copy, Debug)]
pub struct Keys {
    pub table: &'static str,
    pub groups: &'static [&'static [Key]],
}

impl Keys {
    pub fn all(&self) -> impl Iterator<Item = Key> + Clone + use<> {
        self.groups.iter().copied().flatten().copied()
    }

    pub fn names(&self) -> impl Iterator<Item = &'static str> + Clone + use<> {
        self.all().map(|key| key.name)
    }
}
