//! Messages and fragments that several areas use.

use crate::issue::Message;
use crate::issue::template::entries;
use crate::text::nearest;

/// `; did you mean x?`, or nothing where no candidate is close.
pub fn suggestion<'a>(written: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<Message> {
    nearest(written, candidates).map(did_you_mean)
}

entries! {
    no_issues(): INFORMATION,
        "No issues",
        "Aucun problème";
    internal_error(reason): refuses(Cause::Internal),
        "The gateway failed: {reason}",
        "La passerelle a échoué : {reason}";

    did_you_mean(name): FRAGMENT,
        "; did you mean {name}?",
        " ; vouliez-vous dire {name} ?";
    /// What is the same in every language, such as a path or a file's name. Never a sentence.
    verbatim(text): FRAGMENT,
        "{text}",
        "{text}";
    bilingual(text: translated): FRAGMENT,
        "{text}",
        "{text}";
    in_quotes(text: quoted): FRAGMENT,
        "{text}",
        "{text}";
}
