//! The keys of a job: from text to values that know where they stand. Models and tasks give them their meaning.

pub mod angles;
pub mod changes;
pub mod declare;
pub mod document;
pub mod keys;
pub mod lenient;
pub mod operators;
pub mod reader;
pub mod schema;
pub mod sector;
pub mod settings;
pub mod text;
pub mod values;

pub use self::changes::Remedy;
pub use self::schema::suggest;
pub use self::settings::MAX_THREADS;
