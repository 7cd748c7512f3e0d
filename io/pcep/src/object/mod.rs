//! PCEP objects with their TLVs, a file for each family.

mod attributes;
mod class;
mod close;
mod end_points;
mod lsp;
mod lspa;
mod no_path;
mod notification;
mod open;
mod route;
mod rp;
mod setup_type;
mod sr_subobject;
mod srp;

pub use attributes::{ActualAttributes, Attributes, Bandwidth, Metric, MetricType};
pub use class::ObjectClass;
pub use close::CloseReason;
pub use end_points::EndPoints;
pub use lsp::{Lsp, LspErrorCode, LspIdentifiers, OperationalStatus, PathName, PlspId};
pub use lspa::{Lspa, PathRecomputation};
pub use no_path::NoPath;
pub use notification::Notification;
pub use open::{Open, SrCapability, SrForm, StatefulCapability};
pub use route::{Labels, Route, RouteContent, Subobject};
pub use rp::{RequestId, Rp};
pub use setup_type::SetupType;
pub use sr_subobject::{Nai, Sid, SrSubobject};
pub use srp::{Srp, SrpId};
