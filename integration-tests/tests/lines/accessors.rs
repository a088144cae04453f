//! `get_ref`, `get_mut` and `into_inner` of the tower services.

use hopline::{ClientLayer, PropagationLayer, grpc};
use tower::Layer;

macro_rules! reaches_the_inner_service {
    ($($name:ident: $layer:expr,)*) => {$(
        #[test]
        fn $name() {
            let mut service = $layer.layer(vec![1]);
            assert_eq!(service.get_ref(), &[1]);
            service.get_mut().push(2);
            assert_eq!(service.into_inner(), [1, 2]);
        }
    )*};
}

reaches_the_inner_service! {
    of_the_server: PropagationLayer::new(),
    of_the_client: ClientLayer::new(),
    of_the_grpc_client: grpc::ClientLayer::new(),
}
