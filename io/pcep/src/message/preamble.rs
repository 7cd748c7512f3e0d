//! The objects before the first request of a PCReq: SVECs and what follows each (RFC 5440, section 7.13.3).

use crate::error::Fault;
use crate::wire::{Object, Objects};
use crate::{
    CodePoints, ErrorCode, Malformed, MessageType, ObjectClass, ObjectiveFunction, PcErr, RequestId, Rp, Svec,
};

#[derive(Debug, Default)]
pub(super) struct Preamble {
    /// Each set, and whether it is supported.
    sets: Vec<(Svec, bool)>,
    /// Every request that a set names, with the set's index, sorted.
    members: Vec<(RequestId, usize)>,
    /// The error that every request gets, if some other object is mandatory.
    refusal_of_all: Option<ErrorCode>,
    /// The answer to mandatory sets that name no request of their own message, since no request would deliver them.
    pub(super) stray_sets: Option<Box<PcErr>>,
}

impl Preamble {
    /// Advances `objects` to the first request, if they are those of a PCReq that has one.
    pub(super) fn take(kind: MessageType, objects: &mut Objects<'_>) -> Result<Self, Malformed> {
        let mut preamble = Self::default();
        if kind != MessageType::Request {
            return Ok(preamble);
        }
        let mut ahead = *objects;
        let count = ahead.position(|object| matches!(object.class, ObjectClass::RP | ObjectClass::END_POINTS));
        for object in objects.take(count.unwrap_or(0)) {
            match preamble.add(object) {
                Err(Fault::Framing(malformed)) => return Err(malformed),
                Err(Fault::Object(code)) if object.mandatory => _ = preamble.refusal_of_all.get_or_insert(code),
                _ => {}
            }
        }
        if !preamble.sets.is_empty() {
            preamble.index(*objects);
        }
        Ok(preamble)
    }

    fn add(&mut self, object: Object<'_>) -> Result<(), Fault> {
        match (object.class, object.kind, self.sets.last_mut()) {
            (ObjectClass::SVEC, 1, _) => self.sets.push(Svec::decode(object)?),
            (ObjectClass::SVEC, ..) => return Err(ErrorCode::UNKNOWN_OBJECT_TYPE.into()),
            (ObjectClass::OF, 1, Some((svec, _))) => {
                svec.objective_function.get_or_insert(ObjectiveFunction::decode(object)?);
            }
            (class, ..) => return Err(class.refusal().into()),
        }
        Ok(())
    }

    fn index(&mut self, requests: Objects<'_>) {
        let binds = |svec: &Svec| svec.mandatory || svec.objective_function.is_some_and(|it| it.mandatory);
        self.sets.retain(|(svec, supported)| *supported || binds(svec));
        for (index, (svec, _)) in self.sets.iter().enumerate() {
            self.members.extend(svec.requests.iter().map(|&id| (id, index)));
        }
        self.members.sort_unstable();

        // Only the IDs are wanted, which no code point bears on.
        let rps = requests.filter(|it| it.class == ObjectClass::RP).flat_map(|it| Rp::decode(it, &CodePoints::DEFAULT));
        let mut present = Vec::from_iter(rps.map(|rp| rp.id));
        present.sort_unstable();
        let is_stray = |svec: &&Svec| binds(svec) && svec.requests.iter().all(|id| present.binary_search(id).is_err());
        let missing = self.sets.iter().map(|(svec, _)| svec).filter(is_stray).flat_map(|svec| &svec.requests);
        let error = PcErr::for_missing_requests(missing.copied().take(Svec::MAX_REQUESTS));
        self.stray_sets = (!error.missing_requests.is_empty()).then(|| error.into());
    }

    /// The sets that name a request, or the error that it gets.
    pub(super) fn sets_of(&self, id: RequestId) -> Result<Vec<Svec>, ErrorCode> {
        self.refusal_of_all.map_or(Ok(()), Err)?;
        let first = self.members.partition_point(|&(member, _)| member < id);
        let named = self.members[first..].iter().take_while(|&&(member, _)| member == id);
        let sets = named.enumerate().map(|(count, &(_, index))| match &self.sets[index] {
            (svec, true) if count < Svec::MAX_PER_REQUEST => Ok(svec.clone()),
            _ => Err(ErrorCode::UNSUPPORTED_PARAMETER),
        });
        sets.collect()
    }
}
