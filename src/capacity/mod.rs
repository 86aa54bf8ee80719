//! All capacity of some wards as rows, from a spreadsheet or a vendor's feed.

pub struct Feeds;

impl Feeds {
    pub fn load(
        _folder: Option<&std::path::Path>,
        _profiles: &crate::profile::Profiles,
    ) -> Result<Feeds, String> {
        Ok(Feeds)
    }
}
