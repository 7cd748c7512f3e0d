//! `/v1/policies`, and their metrics.

use std::fmt;

use axum::body::Bytes;
use axum::extract::rejection::{BytesRejection, PathRejection, QueryRejection};
use axum::extract::{Path, Query};
use axum::http::StatusCode;
use axum::{Extension, Json};
use prometheus_client::collector::Collector;
use prometheus_client::encoding::DescriptorEncoder;
use serde::{Deserialize, Serialize};
use signalbox_policy::{Census, Policies, Policy, PolicyView, ProtectionState, State, check_name};
use utoipa::{IntoParams, ToSchema};

use crate::error::Error;
use crate::metrics::{Out, label, plain};
use crate::page::{Limit, Page};

type Name = Result<Path<String>, PathRejection>;

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(crate) struct Parameters {
    /// The most items in a list.
    #[param(minimum = 1, maximum = 1000, default = 100)]
    limit: Option<usize>,
    /// The `next` of the page before.
    after: Option<String>,
    state: Option<State>,
    ingress_protection: Option<ProtectionState>,
}

#[derive(Serialize, ToSchema)]
pub(crate) struct Deleted {
    /// The name of the policy.
    deleted: String,
}

/// Policies, in order of name
#[utoipa::path(
    get, path = "/v1/policies", operation_id = "list_policies", tag = "policies",
    params(Parameters),
    responses((status = 200, description = "A page", body = Page<PolicyView>)),
)]
pub(crate) async fn list(
    Extension(policies): Extension<Policies>,
    parameters: Result<Query<Parameters>, QueryRejection>,
) -> Result<Json<Page<PolicyView>>, Error> {
    let Query(Parameters { limit, after, state, ingress_protection }) = parameters?;
    let limit = Limit::new(limit)?;
    let is_wanted = |view: &PolicyView| {
        state.is_none_or(|state| state == view.state)
            && ingress_protection.is_none_or(|it| view.protection() == Some(it))
    };
    let filter = (state.is_some() || ingress_protection.is_some()).then_some(is_wanted);
    let views = policies.list(after, filter, limit.with_one_more()).await?;
    Ok(Json(limit.merge(vec![views], |view| view.name.clone(), |name| name)))
}

/// One policy
#[utoipa::path(
    get, path = "/v1/policies/{name}", operation_id = "get_policy", tag = "policies",
    params(("name" = String, Path)),
    responses(
        (status = 200, description = "The policy", body = PolicyView),
        (status = 404, description = "There is no such policy", body = Error),
    ),
)]
pub(crate) async fn get(Extension(policies): Extension<Policies>, name: Name) -> Result<Json<PolicyView>, Error> {
    Ok(Json(policies.get(name?.0).await?))
}

/// Create or replace a policy
#[utoipa::path(
    put, path = "/v1/policies/{name}", operation_id = "put_policy", tag = "policies",
    params(("name" = String, Path)),
    request_body = Policy,
    responses(
        (status = 200, description = "It is replaced and stored", body = PolicyView),
        (status = 201, description = "It is new and stored", body = PolicyView),
        (status = 409, description = "The limit of policies is reached", body = Error),
        (status = 503, description = "The cluster's etcd cannot be reached", body = Error),
        (status = 507, description = "The disk is full", body = Error),
    ),
)]
pub(crate) async fn put(
    Extension(policies): Extension<Policies>,
    name: Name,
    body: Result<Bytes, BytesRejection>,
) -> Result<(StatusCode, Json<PolicyView>), Error> {
    let Path(name) = name?;
    check_name(&name)?;
    let (is_new, view) = policies.put(name, Policy::parse(&body?)?).await?;
    tracing::info!(policy = view.name, is_new, "a policy was stored");
    Ok((if is_new { StatusCode::CREATED } else { StatusCode::OK }, Json(view)))
}

/// Delete a policy, and with it its LSPs
#[utoipa::path(
    delete, path = "/v1/policies/{name}", operation_id = "delete_policy", tag = "policies",
    params(("name" = String, Path)),
    responses(
        (status = 200, description = "The deletion is stored", body = Deleted),
        (status = 404, description = "There is no such policy", body = Error),
        (status = 503, description = "The cluster's etcd cannot be reached", body = Error),
        (status = 507, description = "The disk is full", body = Error),
    ),
)]
pub(crate) async fn delete(Extension(policies): Extension<Policies>, name: Name) -> Result<Json<Deleted>, Error> {
    let Path(name) = name?;
    policies.delete(name.clone()).await?;
    tracing::info!(policy = name, "a policy was deleted");
    Ok(Json(Deleted { deleted: name }))
}

#[derive(Debug)]
pub(crate) struct Metrics(pub Census);

impl Collector for Metrics {
    fn encode(&self, encoder: DescriptorEncoder) -> fmt::Result {
        let (mut out, Census { by_state, by_protection, removals_pending }) = (Out(encoder), &self.0);
        let states = State::ALL.map(|state| label("state", state.name()));
        out.gauge("policies", "Policies by state", states.into_iter().zip(by_state.map(|count| count as u64)))?;
        let states = ProtectionState::ALL.map(|state| label("state", state.name()));
        let counts = states.into_iter().zip(by_protection.map(|count| count as u64));
        out.gauge("ingress_protection", "Policies that ask for ingress protection, by its state", counts)?;
        let help = "LSPs and instructions that no policy wants and that their routers may still have";
        out.gauge("policy_removals_pending", help, plain(*removals_pending as u64))
    }
}
