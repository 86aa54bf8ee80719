pub const ROUTES: &[super::Route] = &[];
