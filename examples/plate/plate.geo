// A steel plate, 300 mm long, with a hole. It is held at z = 0. Units: mm, N, t.
SetFactory("OpenCASCADE");
Box(1) = {-<<width>> / 2, 0, -300, <<width>>, <<thickness>>, 300};
Cylinder(2) = {0, -1, -<<centre>>, 0, <<thickness>> + 2, 0, <<radius>>};
BooleanDifference(3) = { Volume{1}; Delete; }{ Volume{2}; Delete; };
Physical Volume("PLATE") = {3};
Physical Surface("ROOT") = Surface In BoundingBox{-200, -1, -1, 200, 100, 1};
Mesh.MeshSizeMax = 25;
Mesh.ElementOrder = 2;
Mesh.SecondOrderLinear = 1;
Mesh.SaveGroupsOfNodes = 1;
